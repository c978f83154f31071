package unicast

import (
	"encoding/binary"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// maxListed keeps a shared header well within a packet. Further targets get
// private copies.
const maxListed = 2048

// Share enters p in the stream to each of its Targets, and pushes their places.
func (l *layer) Share(p *stack.Packet) bool {
	g := l.groups[p.Group]
	if g == nil {
		return false
	}
	o, data := g.roster.OptionsOf(&p.Envelope), slices.Clone(p.Bytes())
	places, listed := make([]byte, 0, 10*min(len(p.Targets), maxListed)), 0
	for _, id := range slices.Compact(slices.Sorted(slices.Values(p.Targets))) {
		switch to := g.destination(o, id); {
		case to == nil:
		case !l.BestEffort:
			s := to.sender()
			s.add(entry{data: data, class: p.Class, options: o})
			if n := s.queue.Len(); s.taking() && o != s.abandoned && n <= span && listed < maxListed {
				places, listed = appendPlace(places, id, s.launch(n-1)), listed+1
			}
			s.pump()
		case listed < maxListed:
			places, listed = appendPlace(places, id, to.bestEffortHeader()), listed+1
		default:
			to.send(to.bestEffortHeader(), p.Class, data, nil)
		}
	}
	if l.BestEffort {
		o.Unwatched()
	}
	var space [16]byte
	front := binary.BigEndian.AppendUint32(append(space[:0], kindShared|wire.FlagIf(l.BestEffort, flagBestEffort)), g.incarnation)
	p.Push(places...)
	p.Push(binary.AppendUvarint(front, uint64(listed))...)
	return true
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
		l.arrive(earlyPacket{g, h, p.Clone(), l.Now()})
		p.Release()
	}
}
