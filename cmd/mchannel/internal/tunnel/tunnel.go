// Package tunnel joins the connections that a listener accepts to ones that it dials.
package tunnel

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"
	"os"
	"slices"
	"sync"
	"syscall"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel/stream"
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
	sideA, sideB := newSide(a), newSide(b)
	defer context.AfterFunc(ctx, func() { cutOff(sideA, sideB) })()
	var work sync.WaitGroup
	var errs [4]error
	work.Go(func() { errs[0] = sideA.outlast(sideB) })
	work.Go(func() { errs[1] = sideB.outlast(sideA) })
	work.Go(func() { errs[2] = carry(sideA, sideB) })
	errs[3] = carry(sideB, sideA)
	work.Wait()
	_, _ = a.Close(), b.Close() // Nothing is left to write.
	// That a connection was closed here only follows from another failure, or from ctx.
	if i := slices.IndexFunc(errs[:], func(err error) bool { return err != nil && !errors.Is(err, net.ErrClosed) }); i >= 0 {
		return errs[i]
	}
	return cmp.Or(errs[:]...)
}

// cutOff aborts both sides, unless they are just closing: a script may well stop the tunnel
// as soon as its client has exited.
func cutOff(a, b side) {
	const firstEnd, secondEnd = 250 * time.Millisecond, 2 * time.Second
	select {
	case <-a.drained:
	case <-b.drained:
		a, b = b, a
	case <-time.After(firstEnd):
		abortBoth(a, b)
		return
	}
	select {
	case <-b.drained:
	case <-time.After(secondEnd):
		abortBoth(a, b)
	}
}

func abortBoth(a, b side) {
	Abort(a.Conn)
	Abort(b.Conn)
}

// side is one of the connections that are joined.
type side struct {
	net.Conn
	writing chan struct{} // Held during a write, and until its failure is passed on.
	// These are closed when nothing more will be read from it, or written to it.
	drained, filled chan struct{}
}

func newSide(c net.Conn) side {
	return side{c, make(chan struct{}, 1), make(chan struct{}), make(chan struct{})}
}

// drainTimeout is how long the bytes of a stream that has failed wait for their reader.
const drainTimeout = 5 * time.Second

// outlast stops the waiting for other once s, if it is a stream, has ended. Otherwise its end would
// show only in a read or write, and none is made after a half-close or behind a reader that is stuck.
func (s side) outlast(other side) error {
	c, ok := s.Conn.(*stream.Conn)
	if !ok {
		return nil
	}
	select {
	case <-friend.Of(c).Ended:
	case <-s.filled:
		select {
		case <-friend.Of(c).Ended:
		case <-s.drained:
			return nil
		}
	}
	// The deadlines fail only if other is closed.
	failure := friend.Of(c).Failure()
	if failure != nil {
		_ = other.SetWriteDeadline(time.Now().Add(drainTimeout))
	}
	<-s.drained
	_ = other.SetReadDeadline(time.Now())
	if _, err := c.Read(nil); errors.Is(err, io.EOF) && errors.Is(failure, stream.ErrReset) {
		return nil // The peer has said all that it had to, and wants no more.
	}
	return failure
}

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
	defer close(from.drained)
	defer close(to.filled)
	buffer := make([]byte, 32<<10)
	for {
		n, err := from.Read(buffer)
		if n > 0 {
			to.writing <- struct{}{}
			_, err := to.Write(buffer[:n])
			if broken(err) {
				abortBoth(from, to) // The system reports it once, so the reader would see a clean end.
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
		} else if errors.Is(err, os.ErrDeadlineExceeded) {
			return nil // The stream has ended; see outlast.
		} else if err != nil {
			abortBoth(to, from) // Closed, a stream would report its failure a second time.
			return err
		}
	}
}

// broken reports whether a write's error says that a TCP connection was reset or given up.
// Systems have many numbers for that, and those of Windows match none of package syscall. Only
// EPIPE can follow a clean close; Windows reports a reset then too, and drops what was unread.
func broken(err error) bool {
	errno, ok := errors.AsType[syscall.Errno](err)
	return ok && errno != syscall.EPIPE || errors.Is(err, os.ErrDeadlineExceeded)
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
