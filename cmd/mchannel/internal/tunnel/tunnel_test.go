package tunnel

import (
	"context"
	"errors"
	"io"
	"net"
	"os"
	"syscall"
	"testing"
	"testing/synctest"
	"time"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// joined returns the outer ends of two loopback connections that Join links.
func joined(ctx context.Context, t *testing.T) (a, b *net.TCPConn) {
	l := must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer l.Close()
	pair := func() (*net.TCPConn, net.Conn) {
		outer := must(net.DialTCP("tcp", nil, l.Addr().(*net.TCPAddr)))
		_ = outer.SetDeadline(time.Now().Add(10 * time.Second))
		return outer, must(l.Accept())
	}
	a, innerA := pair()
	b, innerB := pair()
	done := make(chan struct{})
	go func() { _ = Join(ctx, innerA, innerB); close(done) }()
	t.Cleanup(func() { _, _ = a.Close(), b.Close(); <-done })
	return a, b
}

func TestEachEndPassesByItself(t *testing.T) {
	a, b := joined(context.Background(), t)
	for _, text := range []string{"question", "answer"} {
		must(io.WriteString(a, text))
		_ = a.CloseWrite()
		if got, err := io.ReadAll(b); err != nil || string(got) != text {
			t.Errorf("read %q, %v; want %q", got, err, text)
		}
		a, b = b, a
	}
}

func TestFailureIsNoEnd(t *testing.T) {
	for _, interrupted := range []bool{false, true} {
		ctx, cancel := context.WithCancel(context.Background())
		defer cancel()
		a, b := joined(ctx, t)
		if interrupted {
			cancel()
		} else {
			Abort(a)
		}
		if _, err := io.ReadAll(b); err == nil || errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("interrupted %v: the error is %v, want a reset", interrupted, err)
		}
	}
}

// lost is a TCP connection that the system has given up: the first call gets the
// error, and a read after it gets a clean end.
type lost struct {
	net.Conn
	err error
}

func (c lost) Write([]byte) (int, error) {
	return 0, &net.OpError{Op: "write", Net: "tcp", Err: os.NewSyscallError("write", c.err)}
}

func TestErrorThatOnlyAWriteSeesIsPassedOn(t *testing.T) {
	const wsaConnAborted, wsaConnReset, wsaTimedOut = 10053, 10054, 10060 // Of Windows.
	for _, errno := range []syscall.Errno{
		syscall.ECONNRESET, syscall.ETIMEDOUT, syscall.EHOSTUNREACH, syscall.ENETUNREACH, wsaConnAborted, wsaConnReset, wsaTimedOut,
	} {
		outer, inner := net.Pipe()
		go func() { _, _ = io.WriteString(outer, "question") }()
		if err := carry(newSide(lost{outer, errno}), newSide(inner)); !errors.Is(err, errno) {
			t.Errorf("after %q the error is %v", errno, err)
		}
		if inner.SetDeadline(time.Time{}) == nil {
			t.Errorf("after %q the other connection is still open", errno)
		}
		_ = outer.Close()
	}
}

// overtaken is a lost connection whose read returns before the write that got the error.
type overtaken struct {
	lost
	failed chan struct{}
}

func (c overtaken) Read([]byte) (int, error) {
	<-c.failed
	return 0, io.EOF
}

func (c overtaken) Write(b []byte) (int, error) {
	close(c.failed)
	time.Sleep(time.Millisecond)
	return c.lost.Write(b)
}

// firstEnd notes whether it was ended cleanly before it was aborted.
type firstEnd struct {
	net.Conn
	ends chan string
}

func (c firstEnd) CloseWrite() error { c.ends <- "clean"; return nil }
func (c firstEnd) Abort()            { c.ends <- "reset" }

func TestClosingConnectionOutlastsAnInterrupt(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		ctx, interrupt := context.WithCancel(t.Context())
		client, near := net.Pipe()
		service, far := net.Pipe()
		interrupt()
		time.AfterFunc(time.Millisecond, func() { _ = client.Close() })
		time.AfterFunc(time.Second, func() { _ = service.Close() })
		if err := Join(ctx, near, far); err != nil {
			t.Error(err)
		}
	})
}

func TestCleanEndDoesNotOvertakeAFailedWrite(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		outer, inner := net.Pipe()
		go func() { _, _ = io.WriteString(outer, "question") }()
		far := firstEnd{inner, make(chan string, 2)}
		err := Join(t.Context(), overtaken{lost{outer, syscall.ETIMEDOUT}, make(chan struct{})}, far)
		if first := <-far.ends; first != "reset" || !errors.Is(err, syscall.ETIMEDOUT) {
			t.Errorf("the first end was %s, and the error is %v", first, err)
		}
	})
}
