package repair

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/budget"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// rider sends the acknowledgements that nobody waits for on the router's beacons, so that
// they cost no frames. Each goes one hop towards its sender with each beacon, and every
// node on the way passes it on, member or not. One that is lost is made up for by the next,
// or else the sender polls.
type rider struct {
	beacons     routing.Beaconer // Nil if the router has none.
	riding      []*stream        // Oldest first. Read when the beacon goes, so that it says the latest.
	relayed     []ack
	hurried     bool          // Some of them answer a poll.
	requestedAt time.Duration // When it last asked for copies.
	answers     budget.Bucket // For prompt acknowledgements.
}

// crowding returns by how many the neighbours are more than few.
func (l *layer) crowding() int {
	if l.beacons == nil {
		return 0
	}
	return max(l.beacons.Crowd()-limits.Few, 0)
}

// answerTime is what each member of a crowd is given for its answer to a poll. That is
// about four times the airtime of a small unicast.
const answerTime = time.Millisecond

// affordAnswer reports whether a poll may be answered by a frame of its own. When a whole
// crowd polls, one beacon answers them all instead.
func (l *layer) affordAnswer() bool {
	const rounds, savings = 3, 2
	cost := rounds * l.round()
	// One that is refused is charged too, so that the budget stays spent while polls keep coming.
	until := min(l.answers.After(l.Now(), cost, savings*cost), l.Now()+savings*cost)
	l.answers = budget.Bucket(until)
	return until <= l.Now()
}

// round is the router's in a crowd, and otherwise zero.
func (l *layer) round() time.Duration {
	if l.crowding() == 0 {
		return 0
	}
	return l.beacons.Round()
}

func (l *layer) riderFlag() uint8 {
	if l.beacons == nil {
		return 0
	}
	return dataRiders
}

// canRide reports whether the stream's next acknowledgement may go on a beacon.
func (s *stream) canRide() bool {
	return s.takesRiders && s.group.layer.beacons != nil && s.Present() && len(s.Group.Losses()) == 0
}

func (s *stream) ride(hurry bool) {
	l := s.group.layer
	if !s.rides {
		s.rides, l.riding = true, append(l.riding, s)
	}
	if hurry {
		l.hurried = true
		l.beacons.BeaconSoon()
	}
}

// nextHop returns the neighbour on the way to a node, or zero.
func (l *layer) nextHop(id stack.NodeID) stack.NodeID {
	graph := l.router.Graph()
	if n, known := graph.Index(id); known && graph.Routes().Next[n] >= 0 {
		return graph.IDs[graph.Routes().Next[n]]
	}
	return 0
}

// maxRun is the size of a run of one member, with the neighbour that it is for.
const maxRun = 8 + 4 + 2 + 4 + 4

// Note implements routing.Rider. It is a list of runs, each followed by the neighbour that
// is to take it. A run with no members is this node's own, for a sender that is its neighbour.
func (l *layer) Note(room int) (note []byte) {
	for len(l.riding) > 0 && len(note)+maxRun <= room-min(len(l.relayed)*maxRun, room/2) {
		s := l.riding[0]
		s.rides, l.riding = false, l.riding[1:]
		if !s.unacked || s.queuedIn != nil {
			continue
		} else if !s.canRide() {
			s.queueAck(lazyRelay)
			continue
		}
		if a := s.takeAck(); l.nextHop(a.id) == a.id && !a.congested {
			note = appendRun(note, a.source, a.seq, nil)
		} else {
			l.relay(a)
		}
	}
	for len(l.relayed) > 0 && len(note)+maxRun <= room {
		first, run := l.relayed[0], []ack(nil)
		l.relayed = slices.DeleteFunc(l.relayed, func(a ack) bool {
			joins := a.source == first.source && a.seq == first.seq && len(note)+maxRun+4*len(run) <= room
			if joins {
				run = append(run, a)
			}
			return joins
		})
		if via := l.nextHop(first.id); via != 0 {
			note = binary.BigEndian.AppendUint32(appendRun(note, first.source, first.seq, run), uint32(via))
		}
	}
	l.hurried = l.hurried && len(l.riding)+len(l.relayed) > 0
	if l.hurried || len(l.relayed) > 0 {
		l.Defer(l.beacons.BeaconSoon)
	}
	return note
}

const (
	manyRelayed = 128 // Enough for a beacon of their own.
	maxRelayed  = 4096
)

// relay queues an acknowledgement, in place of that member's last one for the stream.
func (l *layer) relay(a ack) {
	if i := slices.IndexFunc(l.relayed, func(b ack) bool { return b.member == a.member && b.source == a.source }); i >= 0 {
		if !serial.Less(a.seq, l.relayed[i].seq) {
			l.relayed[i] = a
		}
	} else if len(l.relayed) < maxRelayed {
		l.relayed = append(l.relayed, a)
	}
}

// TakeNote implements routing.Rider.
func (l *layer) TakeNote(from stack.NodeID, note []byte) {
	for r := wire.NewReader(note); r.Len() > 0; {
		a, members := readRun(&r)
		via := a.id
		if members.Len() > 0 {
			via = stack.NodeID(r.U32())
		} else if a.id == l.ID {
			members = wire.NewReader(binary.BigEndian.AppendUint32(nil, uint32(from)))
		}
		switch {
		case r.Failed():
			l.malformed.Add(1)
			return
		case a.id == l.ID:
			if i := slices.IndexFunc(l.ordered, func(g *group) bool { return g.incarnation == a.incarnation }); i >= 0 {
				out := l.ordered[i].out
				out.takeAcks(a, &members, nil)
				out.settle()
			}
		case via == l.ID && l.nextHop(a.id) != from && l.nextHop(a.id) != 0:
			for members.Len() > 0 {
				a.member = stack.NodeID(members.U32())
				l.relay(a)
			}
			if len(l.relayed) > manyRelayed {
				l.beacons.BeaconSoon()
			}
		}
	}
}
