package customrouting

import (
	"bytes"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const (
	maxLinks  = 256
	fullQueue = 16  // From so many waiting packets on, the layers above are asked to wait.
	maxQueue  = 256 // Beyond so many, which relayed packets can reach, packets are dropped.
)

// linkSet senses the links to neighbours, and carries packets over them in pieces that fit.
type linkSet struct {
	*stack.Base
	transport stack.Transport
	heard     map[link]*linkState
	queue     []*stack.Packet
	number    uint16 // Of the last packet sent.

	cut, overflow *stack.Counter
}

type link struct {
	id    stack.NodeID
	iface int
	addr  netip.AddrPort
}

type linkState struct {
	heardUntil, twoWayUntil time.Duration

	number uint16 // Of the packet that is arriving.
	pieces []byte // What has come of it.
}

// frameHeader starts every datagram. Its piece is the part of a packet from Offset on.
type frameHeader struct {
	Sender                 stack.NodeID
	Class                  stack.Class
	Flags                  stack.Flags
	Number, Offset, Length uint16
}

const frameHeaderSize = 12

func (s *linkSet) isTwoWay(k link) bool { return s.heard[k] != nil && s.Now() < s.heard[k].twoWayUntil }

func (s *linkSet) neighbours() []stack.NodeID { return s.ids(s.isTwoWay) }

func (s *linkSet) ids(wanted func(link) bool) (ids []stack.NodeID) {
	for k := range s.heard {
		if wanted(k) {
			ids = append(ids, k.id)
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

func (s *linkSet) expire() {
	maps.DeleteFunc(s.heard, func(_ link, state *linkState) bool { return s.Now() >= state.heardUntil })
}

func (s *linkSet) sayHello() {
	for _, iface := range s.transport.Interfaces() {
		p := stack.NewPacket(encode([]byte{kindHello}, s.ids(func(k link) bool { return k.iface == iface.Index })))
		p.Interface = iface.Index
		s.send(p)
	}
}

// takeHello counts a link as two-way while the neighbour lists this node.
func (s *linkSet) takeHello(from link, ids []byte) {
	self := encode(nil, s.ID)
	for id := range slices.Chunk(ids, len(self)) {
		if bytes.Equal(id, self) {
			s.heard[from].twoWayUntil = s.Now() + timeout
		}
	}
}

func (s *linkSet) broadcast(p *stack.Packet) {
	for _, iface := range s.transport.Interfaces() {
		c := p.Clone()
		c.Interface, c.Addr = iface.Index, netip.AddrPort{}
		s.send(c)
	}
	p.Release()
}

// send takes p to its Interface and Addr. Control packets never wait, so that load does
// not look like a lost link.
func (s *linkSet) send(p *stack.Packet) {
	switch {
	case p.Class == stack.Control:
		s.transmit(p)
	case len(s.queue) >= maxQueue:
		drop(p, s.overflow)
	default:
		if len(s.queue) >= 2*fullQueue {
			p.Flags |= stack.Congested
		}
		s.queue = append(s.queue, p)
		s.drain()
	}
}

func (s *linkSet) drain() {
	for len(s.queue) > 0 && !s.Below.Full(&s.queue[0].Envelope) {
		p := s.queue[0]
		s.queue = s.queue[1:]
		s.transmit(p)
	}
}

// transmit sends all of a packet's pieces in a row, so a receiver gathers one packet a link.
func (s *linkSet) transmit(p *stack.Packet) {
	defer p.Release()
	interfaces := s.transport.Interfaces()
	i := slices.IndexFunc(interfaces, func(iface stack.Interface) bool { return iface.Index == p.Interface })
	if i < 0 {
		return
	}
	room := interfaces[i].MTU - frameHeaderSize
	if p.Len() > room {
		s.cut.Add(1)
	}
	s.number++
	h := frameHeader{s.ID, p.Class, p.Flags & stack.Congested, s.number, 0, uint16(p.Len())}
	for piece := range slices.Chunk(p.Bytes(), room) {
		frame := stack.NewPacket(piece)
		frame.Push(encode(nil, h)...)
		frame.Interface, frame.Addr, frame.Class = p.Interface, p.Addr, p.Class
		s.Below.Down(frame)
		h.Offset += uint16(len(piece))
	}
}

// receive takes a frame, and returns the packet that it completes, if any. That is never
// empty. A packet that lacks a piece is lost.
func (s *linkSet) receive(frame *stack.Packet) (link, *stack.Packet) {
	defer frame.Release()
	var h frameHeader
	if !pull(frame, &h) || h.Sender == 0 || h.Sender == s.ID || frame.Len() == 0 || int(h.Offset)+frame.Len() > int(h.Length) {
		return link{}, nil
	}
	from := link{h.Sender, frame.Interface, frame.Addr}
	if s.heard[from] == nil {
		if len(s.heard) >= maxLinks {
			s.overflow.Add(1)
			return from, nil
		}
		s.heard[from] = &linkState{}
	}
	state := s.heard[from]
	state.heardUntil = s.Now() + timeout
	if h.Offset == 0 {
		state.number, state.pieces = h.Number, state.pieces[:0]
	} else if h.Number != state.number || int(h.Offset) != len(state.pieces) {
		return from, nil
	}
	state.pieces = append(state.pieces, frame.Bytes()...)
	if len(state.pieces) < int(h.Length) {
		return from, nil
	}
	p := stack.NewPacket(state.pieces)
	p.Class, p.Flags = min(h.Class, stack.Data), h.Flags&stack.Congested
	return from, p
}
