// Package frag is the FRAG layer, which turns an application's messages into
// packets and back. It cuts large messages, of up to 16 MiB, so that one does not
// hold up other destinations, and bundles small ones when they come faster than
// they can leave.
//
// It stands above the layer that orders a group's packets, and has no parameters:
//
//	UDP:JOLSR:UNICAST:OMOLSR:REPAIR:FRAG
package frag

import (
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/rpc"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind describes the layer to the stack-string parser.
func Kind() stack.Kind {
	return stack.Kind{
		Name: "FRAG", New: newLayer,
		Needs: []*stack.Service{delivery.PrivateService, delivery.SequencerService},
	}
}

type layer struct {
	*stack.Base
	out outbox
	in  inbox

	private   delivery.Private
	sequencer delivery.Sequencer

	count struct {
		split, bundled, refused            *stack.Counter
		malformed, orphans, lost, overflow *stack.Counter
	}
}

var _ delivery.Buffer = (*layer)(nil)

func newLayer(base *stack.Base) (stack.Layer, error) {
	base.Params.Ignore("frag_size", "overhead", "max_retained_buffer")
	l := &layer{Base: base}
	l.private, _ = stack.Find[delivery.Private](base)
	l.sequencer, _ = stack.Find[delivery.Sequencer](base)
	l.out.init(l)
	l.in.init(l)
	c := &l.count
	c.split, c.bundled = l.Counter("frag.split"), l.Counter("frag.bundled")
	c.refused, c.malformed = l.Counter("frag.refused"), l.Counter("frag.malformed")
	c.orphans, c.lost = l.Counter("frag.orphans"), l.Counter("frag.incomplete")
	c.overflow = l.Counter("frag.overflow")
	return l, nil
}

func (l *layer) Stop() { l.out.stop() }

func (l *layer) Down(p *stack.Packet) {
	if p.Flags&stack.Datagram != 0 {
		p.Push(kindDatagram)
		l.Below.Down(p)
		return
	}
	l.out.add(p)
}

func (l *layer) Full(e *stack.Envelope) bool {
	if e.Flags&stack.Datagram != 0 {
		return l.Below.Full(e)
	}
	return l.out.full(e)
}

func (l *layer) Up(p *stack.Packet) {
	tag := p.Pull(1)
	if tag == nil || tag[0]&^(kindMask|flagScoped|flagBestEffort|flagCall) != 0 {
		l.in.unreadable(p, tag != nil && tag[0]&kindMask == kindDatagram)
		return
	}
	kind, bestEffort := tag[0]&kindMask, tag[0]&flagBestEffort != 0 || l.BestEffort
	if kind == kindDatagram {
		p.Flags |= stack.Datagram
		l.Above.Up(p)
		return
	}
	if p.Flags&stack.Datagram != 0 { // It came outside any stream, so no pause would stop it.
		drop(p, l.count.malformed)
		return
	}
	p.Flags &^= stack.Scoped | rpc.Flag
	if tag[0]&flagScoped != 0 {
		p.Flags |= stack.Scoped
	}
	if tag[0]&flagCall != 0 {
		p.Flags |= rpc.Flag
	}
	l.out.heard++
	switch {
	case l.in.lacksSeal(p):
		l.in.unreadable(p, bestEffort)
	case kind == kindPiece:
		l.in.takePiece(p, bestEffort)
	case kind == kindBundle && !validBundle(p.Bytes()):
		l.in.unreadable(p, bestEffort)
	default:
		l.in.interrupt(&p.Envelope)
		if kind == kindBundle {
			l.unpack(p)
		} else {
			l.Above.Up(p)
		}
	}
}

// unpack delivers all of a bundle even if the reader pauses on the way, since it
// has been acknowledged.
func (l *layer) unpack(p *stack.Packet) {
	r := wire.NewReader(p.Bytes())
	for {
		content := r.Sized()
		if r.Len() == 0 {
			p.Pull(p.Len() - len(content))
			l.Above.Up(p)
			return
		}
		l.Above.Up(packetLike(p, content))
	}
}

// packetLike returns a packet with p's envelope and other content.
func packetLike(p *stack.Packet, content []byte) *stack.Packet {
	c := stack.NewPacket(content)
	targets := append(c.Targets, p.Targets...)
	c.Envelope = p.Envelope
	c.Targets = targets
	return c
}

func drop(p *stack.Packet, why *stack.Counter) {
	why.Add(1)
	p.Release()
}

func (l *layer) Notify(event stack.Event) {
	switch e := event.(type) {
	case stack.Room:
		l.out.turns.Unblock()
	case delivery.Gap:
		if !l.in.takeGap(e) {
			return
		}
	case delivery.Left:
		if e.Clean {
			l.in.end(e.Group, e.Peer)
			e.Clean = !e.Gapped
			event = e
		}
	case delivery.Forgotten:
		l.in.forget(func(key streamKey) bool {
			return key.group == e.Group && key.from == e.ID && key.incarnation == e.Incarnation
		})
	case mesh.GroupLeft:
		l.out.leave(e.Group)
		delete(l.in.paused, e.Group)
		l.in.forget(func(key streamKey) bool { return key.group == e.Group })
	}
	l.Above.Notify(event)
}

func (l *layer) AddBacklog(group stack.GroupID, f *delivery.Flush) { l.out.addBacklog(group, f) }

func (l *layer) SetPaused(group stack.GroupID, paused bool) { l.in.setPaused(group, paused) }
