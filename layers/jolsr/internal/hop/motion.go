package hop

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// breaks is what a station knows of links that have lately stopped answering.
type breaks struct {
	brokeAt time.Duration // One of its own.
	recent  [3]linkBreak  // Its neighbours' too, the latest first.
}

type linkBreak struct {
	to stack.NodeID
	at time.Duration
}

// NoteBreak counts a link to a node that has broken, here or at a neighbour. Those that break
// together, or lead to the same node, have one cause.
func (s *Station) NoteBreak(to stack.NodeID) {
	now := s.node.Now()
	if !slices.ContainsFunc(s.recent[:], func(b linkBreak) bool { return b.to == to || now < b.at+time.Second }) {
		copy(s.recent[1:], s.recent[:])
		s.recent[0] = linkBreak{to, now}
	}
}

// Moving reports whether links keep breaking on a radio, so that more will.
func (p *Port) Moving() bool {
	oldest := p.station.recent[len(p.station.recent)-1]
	return p.Contended() && oldest.at > 0 && p.station.node.Now() < oldest.at+time.Minute
}

// breaking reports whether a link of this node has just broken, which is not yet usual. The
// others are then polled more often, since they may have the same cause to break.
func (p *Port) breaking() bool {
	s := p.station
	return s.brokeAt > 0 && s.node.Now() < s.brokeAt+10*time.Second && !p.Moving()
}

// roaming reports whether hearing the neighbour is enough to acknowledge data for a while. Among
// moving nodes every link would have to be polled all the time, but the radio repeats unicasts
// by itself, so they are seldom lost while the neighbour is in range.
func (l *Link) roaming() bool { return l.positions && l.Port.Moving() && l.Out() >= 0.9 }

// roamingQuiet is how long a roaming neighbour that is sent data may be silent.
const roamingQuiet = time.Second

// expectSign has a roaming neighbour polled if it stays silent after data.
func (l *Link) expectSign() {
	l.beaconAt = min(l.beaconAt, max(l.heardAt+roamingQuiet, l.station.node.Now()+quietLimit))
	l.timer.By(l.beaconAt)
}

// drifted reports whether the neighbour was silent before it failed to answer, and has most likely
// moved out of range. Every poll of it then takes the radio seven tries.
func (l *Link) drifted() bool {
	return l.health == healthy && l.Port.Moving() && l.askedAt >= l.heardAt+roamingQuiet/2
}
