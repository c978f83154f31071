package mchannel

import (
	"context"
	"errors"
	"fmt"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// datagrams hands the packets that belong to no channel to the socket of their protocol.
type datagrams struct {
	sockets map[host.Protocol]*socket
}

// Bind gives the datagrams of a protocol to r. It is package stream's way in, which keeps
// QUIC out of programs that need no streams.
func (i *internals) Bind(protocol host.Protocol, r host.Receiver) (s host.Socket, err error) {
	n := i.node
	n.loop.Do(func() {
		switch d := &n.top.datagrams; {
		case n.closing:
			err = ErrClosed
		case n.loop.Virtual():
			err = errors.New("streams cannot run in virtual time; set the emulator's Paced")
		case d.sockets[protocol] != nil:
			err = errors.New("the node already has a stream endpoint")
		default:
			if d.sockets == nil {
				d.sockets = map[host.Protocol]*socket{}
				n.cleanups = append(n.cleanups, n.closeSockets)
			}
			d.sockets[protocol] = &socket{n, protocol, r}
			s = d.sockets[protocol]
		}
	})
	return s, err
}

// closeSockets has the sockets' owners close. It is called outside the loop.
func (n *Node) closeSockets() {
	var closers []func()
	n.loop.Do(func() {
		for _, s := range n.top.datagrams.sockets {
			if s.receiver.Close != nil {
				closers = append(closers, s.receiver.Close)
			}
		}
	})
	for _, f := range closers {
		f()
	}
}

func (t *top) takeDatagram(p *stack.Packet) {
	head := p.Pull(1)
	unserved := head != nil && host.Protocol(head[0]) == host.Unserved
	if unserved {
		head = p.Pull(1)
	}
	if head != nil && p.To != 0 {
		if s := t.datagrams.sockets[host.Protocol(head[0])]; s != nil {
			s.receiver.Receive(p, unserved)
			return
		}
		if !unserved {
			answer := stack.NewPacket([]byte{byte(host.Unserved), head[0]})
			answer.Append(p.Bytes()[:min(p.Len(), host.Quoted)]...)
			answer.Envelope = datagramTo(p.From, nil)
			t.sendDatagram(answer)
		}
	}
	p.Release()
}

func (t *top) sendDatagram(p *stack.Packet) {
	if p.To == t.ID {
		p.From = t.ID
		t.takeDatagram(p)
		return
	}
	t.Down(p)
}

func datagramTo(to stack.NodeID, options *delivery.SendOptions) stack.Envelope {
	e := stack.Envelope{To: to, Class: stack.Data, Flags: stack.Datagram}
	if options != nil {
		e.Options = options
	}
	return e
}

// socket implements host.Socket.
type socket struct {
	node     *Node
	protocol host.Protocol
	receiver host.Receiver
}

func (s *socket) Send(to stack.NodeID, options *delivery.SendOptions, head, body []byte) (full bool, err error) {
	n := s.node
	p := stack.NewPacket(body)
	p.Push(head...)
	p.Push(byte(s.protocol))
	p.Envelope = datagramTo(to, options)
	n.loop.Do(func() {
		if n.closed {
			p.Release()
			err = ErrClosed
			return
		}
		full = s.full(&p.Envelope)
		n.top.sendDatagram(p)
	})
	return full, err
}

func (s *socket) full(e *stack.Envelope) bool {
	return e.To != s.node.core.ID && s.node.top.Below.Full(e)
}

func (s *socket) AwaitRoom(ctx context.Context, to stack.NodeID, options *delivery.SendOptions) error {
	e := datagramTo(to, options)
	return s.node.await(ctx, func() (bool, error) { return !s.full(&e), nil })
}

func (s *socket) Reach(id stack.NodeID) (err error) {
	n := s.node
	n.loop.Do(func() {
		if n.closed {
			err = ErrClosed
		} else if !n.reaches(id) {
			err = fmt.Errorf("%w: it is out of reach", ErrNoMember)
		}
	})
	return err
}

func (s *socket) Close() {
	s.node.loop.Do(func() {
		if sockets := s.node.top.datagrams.sockets; sockets[s.protocol] == s {
			delete(sockets, s.protocol)
		}
	})
}
