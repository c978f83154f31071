package stream

import (
	"errors"
	"net"

	"github.com/quic-go/quic-go"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/data/values"
	"github.com/mchannel-go/manet/mchannel"
)

// backlog is how many streams of one service wait for Accept.
const backlog = 128

// Listen offers a service, whose name is any text of up to 255 bytes, to all nodes.
// The listener's streams are of type [*Conn]. Closing it withdraws the offer, and
// leaves the streams that it has accepted open.
func (e *Endpoint) Listen(service string) (net.Listener, error) {
	l := &listener{
		endpoint: e, service: service,
		places: make(chan struct{}, backlog), ready: make(chan *Conn), closed: make(chan struct{}),
	}
	addr := l.Addr()
	e.mu.Lock()
	defer e.mu.Unlock()
	switch err := checkService(service); {
	case err != nil:
		return nil, fault("listen", nil, err)
	case e.closing:
		return nil, fault("listen", addr, net.ErrClosed)
	case e.listeners[service] != nil:
		return nil, fault("listen", addr, errors.New("the node already offers that service"))
	}
	e.listeners[service] = l
	return l, nil
}

type listener struct {
	endpoint *Endpoint
	service  string
	places   chan struct{} // One is held for each stream that waits.
	ready    chan *Conn
	closed   chan struct{}
}

func (l *listener) Addr() net.Addr { return Addr{l.endpoint.node.Self(), l.service} }

func (l *listener) Accept() (net.Conn, error) {
	select {
	case c := <-l.ready:
		return c, nil
	case <-l.closed:
		return nil, fault("accept", l.Addr(), net.ErrClosed)
	}
}

func (l *listener) Close() error {
	e, addr := l.endpoint, l.Addr()
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.listeners[l.service] != l {
		return fault("close", addr, net.ErrClosed)
	}
	delete(e.listeners, l.service)
	close(l.closed)
	return nil
}

// answer grants or refuses a connection's request. A refused dialler closes the
// connection itself, so that the answer is repeated until it arrives.
func (e *Endpoint) answer(f *flow, qc *quic.Conn) {
	var r request
	s, err := qc.AcceptStream(f.ctx)
	if err == nil {
		err = values.Read(s, &r, maxRequest)
	}
	if err != nil {
		e.carrier.end(f, err)
		return
	}
	p, err := e.admit(friend.Of(e.node).Member(f.peer), qc)
	if err != nil {
		answer := byte(refusedNotAllowed)
		if errors.Is(err, mchannel.ErrKeyChanged) {
			answer = refusedKeyChanged
		}
		_, _ = s.Write([]byte{answer}) // It fails only if the dialler has gone.
		return
	}
	l, answer := e.reserve(f, p, r)
	if l != nil {
		defer func() { <-l.places }()
	}
	if _, err = s.Write([]byte{answer}); err != nil || l == nil {
		return
	}
	c, err := e.adopt(f, qc, s, p, l.service)
	if err != nil {
		e.carrier.end(f, err)
		return
	}
	select {
	case l.ready <- c:
	case <-l.closed:
		c.Abort()
	}
}

// reserve takes a place with the listener that r asks for, if it grants r.
func (e *Endpoint) reserve(f *flow, p peer, r request) (*listener, byte) {
	e.mu.Lock()
	l := e.listeners[string(r.Service)]
	e.mu.Unlock()
	if l == nil {
		return nil, refusedNotOffered
	}
	if allows := friend.Of(&e.endpointAccess).Allows; allows != nil && !allows(p.member, p.key) {
		return nil, refusedNotAllowed
	}
	options, err := e.route(p.member, r)
	if err != nil {
		return nil, refusedNoRoute
	}
	f.setRoute(options)
	select {
	case l.places <- struct{}{}:
		return l, granted
	default:
		return nil, refusedBusy
	}
}
