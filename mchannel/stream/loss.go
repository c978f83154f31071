package stream

import (
	"context"
	"errors"
	"fmt"

	"github.com/mchannel-go/manet/mchannel"
)

// unconfirmed reports whether the connection has ended while the peer was still owed
// something. A peer confirms by closing the connection once it holds everything, and one
// that has closed its own end is owed nothing more. That the connection has ended proves
// nothing, since a timeout or a reset ends it too.
func (c *Conn) unconfirmed() bool {
	cause := context.Cause(c.quic.Context())
	if cause == nil || !c.owes.Load() || errors.Is(c.flow.explain(cause), errPeerClosed) {
		return false
	}
	c.mu.Lock()
	defer c.mu.Unlock()
	return !c.peerClosed
}

// losses counts unconfirmed streams, and keeps the last one's peer.
type losses struct {
	count int
	last  Addr
}

func (l *losses) add(peer Addr) { *l = losses{l.count + 1, peer} }

func (l *losses) err() error {
	if l.count == 0 {
		return nil
	}
	others := ""
	if l.count > 1 {
		others = fmt.Sprintf("; %d streams in all are unconfirmed", l.count)
	}
	return fmt.Errorf("%w: %q has not confirmed the end of its stream%s", mchannel.ErrUndelivered, l.last, others)
}

// Undelivered returns [mchannel.ErrUndelivered] if a stream that was written to and closed
// has ended without its peer's confirmation. It does not wait. Once the endpoint or its node
// is closed it also counts the streams that were written to and left open, so nil then means
// that everything was delivered, except on streams that the program aborted.
func (e *Endpoint) Undelivered() error {
	e.mu.Lock()
	defer e.mu.Unlock()
	return e.allLost.err()
}
