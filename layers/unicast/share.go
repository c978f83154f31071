package unicast

import (
	"encoding/binary"
	"slices"

	"github.com/mchannel-go/manet/stack"
)

// maxListed keeps a shared header well within a packet. Further targets get
// private copies.
const maxListed = 2048

// Share enters p in the stream to each of its Targets, and pushes their places.
func (l *layer) Share(p *stack.Packet) {
	targets := slices.Compact(slices.Sorted(slices.Values(p.Targets)))
	track := l.track(p, len(targets))
	var data []byte
	if !l.BestEffort {
		data = slices.Clone(p.Bytes())
	}
	places, listed := make([]byte, 0, 10*min(len(targets), maxListed)), 0
	for _, id := range targets {
		to := l.destination(p.Group, id)
		if to == nil || l.BestEffort {
			l.settle(track, false)
		}
		if to == nil {
			continue
		}
		if l.BestEffort {
			h := header{flags: kindData | flagBestEffort, to: to.incarnation, seq: uint32(to.takeNumber())}
			if l.count.sent.Add(1); listed < maxListed {
				places, listed = appendPlace(places, id, h), listed+1
			} else {
				to.send(h, p.Class, p.Bytes(), nil)
			}
			continue
		}
		s := to.sender()
		s.add(entry{data: data, class: p.Class, track: track})
		if n := s.queue.Len(); s.present && !s.paused && n <= span && listed < maxListed {
			places, listed = appendPlace(places, id, s.launch(n-1)), listed+1
		}
		s.pump()
	}
	var incarnation uint32
	if g := l.groups[p.Group]; g != nil {
		incarnation = g.incarnation
	}
	var space [16]byte
	front := binary.BigEndian.AppendUint32(append(space[:0], kindShared|flagIf(l.BestEffort, flagBestEffort)), incarnation)
	p.Push(places...)
	p.Push(binary.AppendUvarint(front, uint64(listed))...)
}

func (l *layer) TakeShared(p *stack.Packet) {
	g := l.groups[p.Group]
	if g == nil {
		drop(p, l.count.unknown)
		return
	}
	switch h, size, ok := parseShared(p.Bytes(), mark(l.ID, g.incarnation)); {
	case !ok:
		drop(p, l.count.malformed)
	case h.kind() != kindData:
		p.Release() // Overheard.
	default:
		p.Pull(size)
		// A copy, since it may be held, and its headers can be far longer than it is.
		l.arrive(g, h, p.Clone())
		p.Release()
	}
}
