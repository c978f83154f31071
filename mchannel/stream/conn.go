package stream

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel"
)

// Conn is a stream. It is the [net.Conn] that Dial and Accept return, and its
// methods are safe from any goroutine.
type Conn struct {
	access
	flow          *flow
	quic          *quic.Conn
	stream        *quic.Stream
	local, remote Addr
	peerKey       mchannel.PublicKey

	reading        deadline
	arrived, taken signal
	turn           chan struct{} // Held while writing, since QUIC's Close must not overlap a Write.
	owes           atomic.Bool   // There is something for the peer to confirm.
	released       chan ending   // It gets one value.

	mu sync.Mutex
	// QUIC drops unread bytes when a connection closes, so they are moved here first.
	unread     bytes.Buffer
	readErr    error // What follows unread.
	shut       bool  // CloseWrite was called.
	closed     bool
	peerClosed bool
}

// The tunnel reaches this with friend.Of.
type access = friend.Access[internals]

type internals struct {
	// Ended is closed once nothing more can be sent or arrive. Bytes may still be unread.
	Ended <-chan struct{}
	// Failure then says why, unless the peer has closed the stream and all its bytes are here.
	Failure func() error
}

func (c *Conn) failure() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.peerClosed && c.readErr == io.EOF { //nolint:errorlint // As in pump.
		return nil
	}
	return fault("read", c.remote, c.flow.explain(context.Cause(c.quic.Context())))
}

// ending is the way in which the application's use of a stream ended.
type ending uint8

const (
	byClose ending = iota
	byAbort
	leftOpen // Until the endpoint closed.
)

// readAhead is how much is taken from QUIC before the application asks for it.
const readAhead = 32 << 10

// Read reads the next bytes. It returns [io.EOF] only after all that the peer wrote
// before its Close or CloseWrite; a stream that was cut short gives another error.
func (c *Conn) Read(b []byte) (int, error) {
	ctx := c.reading.context()
	for ctx.Err() == nil {
		if n, err := c.take(b); n > 0 || err != nil || len(b) == 0 {
			return n, err
		}
		select {
		case <-c.arrived:
			c.arrived.raise() // It is cleared by take, so that no other reader misses it.
		case <-ctx.Done():
		}
	}
	return 0, fault("read", c.remote, context.Cause(ctx))
}

func (c *Conn) take(b []byte) (int, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.unread.Len() > 0 {
		c.taken.raise()
		return c.unread.Read(b)
	}
	if c.readErr == nil {
		c.arrived.clear()
	}
	return 0, c.readErr
}

// pump moves bytes from QUIC to unread. Once the peer has closed it takes all that is
// left, so that the peer need not outlive a slow reader.
func (c *Conn) pump() {
	chunk := make([]byte, readAhead/2)
	for {
		n, err := c.stream.Read(chunk)
		if err != nil && err != io.EOF { //nolint:errorlint // As io.Reader promises.
			err = fault("read", c.remote, c.flow.explain(err))
		}
		c.mu.Lock()
		if !c.closed {
			c.unread.Write(chunk[:n])
		}
		c.readErr = err
		c.arrived.raise()
		c.mu.Unlock()
		if err != nil {
			c.settle()
			return
		}
		for c.bufferFull() {
			select {
			case <-c.taken:
			case <-c.quic.Context().Done():
			}
		}
	}
}

func (c *Conn) bufferFull() bool {
	window := c.flow.carrier.window(c.flow)
	c.mu.Lock()
	defer c.mu.Unlock()
	limit := readAhead
	if c.peerClosed {
		limit += readAhead + window
	}
	return (c.closed || c.unread.Len() >= limit) && c.quic.Context().Err() == nil
}

// watch waits for the peer's word that it has closed, which is an empty one-way stream.
func (c *Conn) watch() {
	if _, err := c.quic.AcceptUniStream(context.Background()); err != nil {
		return
	}
	c.mu.Lock()
	c.peerClosed = true
	c.mu.Unlock()
	c.taken.raise()
	c.settle()
}

// settle closes the connection once neither end needs anything more of it.
func (c *Conn) settle() {
	c.mu.Lock()
	done := c.peerClosed && (c.closed || c.readErr != nil)
	c.mu.Unlock()
	if done {
		_ = c.quic.CloseWithError(codeDone, "") // It cannot fail.
	}
}

var errShut = errors.New("the stream is closed for writing")

// Write sends b. It waits while the network or the peer's reader cannot take more.
func (c *Conn) Write(b []byte) (n int, err error) {
	c.turn <- struct{}{}
	defer func() { <-c.turn }()
	if err = c.writable(); err == nil {
		if len(b) > 0 {
			c.owes.Store(true)
		}
		if n, err = c.stream.Write(b); err == nil {
			return n, nil
		}
	}
	if ended := c.writable(); ended != nil {
		err = ended
	} else if errors.Is(err, os.ErrDeadlineExceeded) {
		err = os.ErrDeadlineExceeded
	} else {
		err = c.flow.explain(err)
	}
	return n, fault("write", c.remote, err)
}

func (c *Conn) writable() error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return net.ErrClosed
	case c.shut:
		return errShut
	case c.peerClosed:
		return errPeerClosed
	}
	return nil
}

var errPeerClosed = fmt.Errorf("%w: it has closed its end", ErrReset)

// CloseWrite ends this direction of the stream: the peer reads what was written, and
// then [io.EOF]. Reading goes on.
func (c *Conn) CloseWrite() error {
	c.mu.Lock()
	closed := c.closed
	c.mu.Unlock()
	if closed {
		return fault("close", c.remote, net.ErrClosed)
	}
	c.shutDown()
	return nil
}

func (c *Conn) shutDown() {
	c.mu.Lock()
	c.shut = true
	_ = c.stream.SetWriteDeadline(time.Now()) // It ends a Write that waits, and cannot fail.
	c.mu.Unlock()
	c.turn <- struct{}{}
	defer func() { <-c.turn }()
	_ = c.stream.Close() // If the connection has failed, Read says so.
}

// Close closes the stream and returns at once. What was written is still delivered,
// for as long as the endpoint is open, and [Endpoint.Close] tells whether it was. If the
// stream was written to and has failed already, the error is [mchannel.ErrUndelivered].
func (c *Conn) Close() error {
	if !c.release(byClose) {
		return fault("close", c.remote, net.ErrClosed)
	}
	c.flow.closed.Store(true)
	c.shutDown()
	if word, err := c.quic.OpenUniStream(); err == nil {
		_ = word.Close() // As in shutDown.
	}
	c.settle()
	if c.unconfirmed() {
		return fault("close", c.remote, fmt.Errorf("%w: %w", mchannel.ErrUndelivered, c.flow.explain(context.Cause(c.quic.Context()))))
	}
	return nil
}

// Abort closes the stream and drops what is on its way. The peer gets [ErrReset] in
// place of [io.EOF], and so does not take a part for the whole. After Close it does
// nothing.
func (c *Conn) Abort() { c.abort(byAbort) }

func (c *Conn) abort(how ending) {
	if c.release(how) {
		_ = c.quic.CloseWithError(codeAborted, "") // It cannot fail.
	}
}

// release ends reading and writing, and reports whether they were still going on.
func (c *Conn) release(how ending) bool {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.closed {
		return false
	}
	c.closed, c.unread = true, bytes.Buffer{}
	c.released <- how
	c.flow.carrier.unhold(c.flow)
	_ = c.reading.close() // It is the first time.
	return true
}

// LocalAddr returns this end's [Addr].
func (c *Conn) LocalAddr() net.Addr { return c.local }

// RemoteAddr returns the peer's [Addr], which is what the peer claims to be.
func (c *Conn) RemoteAddr() net.Addr { return c.remote }

// PeerKey returns the key that the peer has proved. It is zero for a peer that has none,
// such as a node of the first release.
func (c *Conn) PeerKey() mchannel.PublicKey { return c.peerKey }

// SetDeadline sets the deadline of both reading and writing.
func (c *Conn) SetDeadline(t time.Time) error {
	return errors.Join(c.SetReadDeadline(t), c.SetWriteDeadline(t))
}

// SetReadDeadline sets when Read gives up. The stream can be used afterwards.
func (c *Conn) SetReadDeadline(t time.Time) error { return c.reading.set(t) }

// SetWriteDeadline sets when Write gives up. The stream can be used afterwards.
func (c *Conn) SetWriteDeadline(t time.Time) error {
	c.mu.Lock()
	defer c.mu.Unlock()
	switch {
	case c.closed:
		return net.ErrClosed
	case c.shut:
		return nil
	}
	return c.stream.SetWriteDeadline(t)
}
