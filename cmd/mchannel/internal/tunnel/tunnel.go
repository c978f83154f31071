// Package tunnel joins the connections that a listener accepts to ones that it dials.
package tunnel

import (
	"context"
	"errors"
	"io"
	"net"
	"sync"
	"syscall"
	"time"
)

// acceptPause is the wait after a failed Accept, as when descriptors have run out.
const acceptPause = 200 * time.Millisecond

// Serve calls handle with each of l's connections, in a goroutine of its own, until
// ctx ends or l is closed. It then closes l, and waits for the handlers, whose context
// has ended. Failures to accept go to report.
func Serve(ctx context.Context, l net.Listener, handle func(context.Context, net.Conn), report func(error)) {
	var handlers sync.WaitGroup
	defer handlers.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { _ = l.Close() }) // It may be closed already.
	for {
		c, err := l.Accept()
		switch {
		case err == nil:
			handlers.Go(func() { handle(ctx, c) })
		case errors.Is(err, net.ErrClosed):
			return
		default:
			report(err)
			time.Sleep(acceptPause)
		}
	}
}

// Join copies both ways until both have ended, and closes a and b. Each end is passed
// on by itself. A failure, or the end of ctx, is passed on as a reset, so that nobody
// takes a part for the whole.
func Join(ctx context.Context, a, b net.Conn) error {
	defer context.AfterFunc(ctx, func() { Abort(a); Abort(b) })()
	sideA, sideB := newSide(a), newSide(b)
	var other sync.WaitGroup
	var errA error
	other.Go(func() { errA = carry(sideA, sideB) })
	errB := carry(sideB, sideA)
	other.Wait()
	_, _ = a.Close(), b.Close() // Nothing is left to write.
	if errA == nil || errors.Is(errA, net.ErrClosed) {
		return errB
	}
	return errA
}

// side is one of the connections that are joined.
type side struct {
	net.Conn
	writing chan struct{} // Held during a write, and until its failure is passed on.
}

func newSide(c net.Conn) side { return side{c, make(chan struct{}, 1)} }

// awaitWrite lets a write finish that may have taken the error for which a read got a
// clean end. One that only waits for a slow reader must not hold the end back.
func (s side) awaitWrite() {
	const timeout = 250 * time.Millisecond
	select {
	case s.writing <- struct{}{}:
		<-s.writing
	case <-time.After(timeout):
	}
}

// carry copies one way, and returns the error of a failed read. After a failed write it
// only stops: the other direction still has to deliver what the peer said before it
// closed, and then meets that peer's end or error.
func carry(to, from side) error {
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if n > 0 {
			to.writing <- struct{}{}
			_, err := to.Write(buffer[:n])
			if broken(err) {
				Abort(from.Conn) // The system reports it once, so the reader would see a clean end.
			}
			<-to.writing
			if broken(err) {
				return err
			} else if err != nil {
				return nil //nolint:nilerr // See above.
			}
		}
		if errors.Is(err, io.EOF) {
			from.awaitWrite()
			if half, ok := to.Conn.(interface{ CloseWrite() error }); ok {
				_ = half.CloseWrite() // If to has failed, reading from it says so.
			}
			return nil
		} else if err != nil {
			Abort(to.Conn)
			Abort(from.Conn) // Closed, a stream would report its failure a second time.
			return err
		}
	}
}

// broken reports whether err says that a TCP connection was reset or given up. A
// timeout takes the name of the last network error, if there was one.
func broken(err error) bool {
	return errors.Is(err, syscall.ECONNRESET) || errors.Is(err, syscall.ETIMEDOUT) ||
		errors.Is(err, syscall.EHOSTUNREACH) || errors.Is(err, syscall.ENETUNREACH)
}

// Abort closes a TCP connection or a stream so that its peer gets an error.
func Abort(c net.Conn) {
	switch c := c.(type) {
	case interface{ Abort() }:
		c.Abort()
	case *net.TCPConn:
		_ = c.SetLinger(0) // It fails only if c is closed.
	}
	_ = c.Close() // It may be closed already.
}
