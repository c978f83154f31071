package unicast

import (
	"cmp"
	"slices"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

const (
	// grace keeps old packets for a peer that is catching up. Otherwise they would
	// run out just ahead of it, and one gap would become many.
	grace = 5 * time.Second
	// overdraft lets a caller that asked Full first exceed the history's bytes.
	overdraft = 2 * mesh.MaxPacket
	// All peers together may take this many histories, and at least minKeptBytes.
	histories    = 4
	minKeptBytes = 64 << 20
	// longestHistory and largestHistory keep sums from overflowing.
	longestHistory = 50 * 365 * 24 * time.Hour
	largestHistory = int(^uint(0)>>1) / (2 * histories)
)

func (l *layer) SetHistory(age time.Duration, bytes int) {
	l.historyAge, l.historyBytes = min(max(age, 0), longestHistory), min(max(bytes, 0), largestHistory)
	for _, g := range l.sortedGroups() {
		g.roster.History = l.historyAge
		for _, s := range slices.Clone(g.senders) {
			s.trim()
			s.changed()
		}
	}
}

func (s *sender) expiresAt() time.Duration {
	if s.queue.Len() == 0 {
		return stack.Never
	}
	age := s.l.historyAge
	at := s.queue.At(0).addedAt + age
	if s.Present() {
		at = min(max(at, s.heardAt+min(grace, age)), at+age)
	}
	return at
}

// giveUp drops the oldest packet unacknowledged. If that is a piece of a message the other
// pieces go with it, or each could cause a gap of its own.
func (s *sender) giveUp() {
	if o := s.queue.At(0).options; o.More {
		s.abandoned = o
	}
	for first := true; first || s.queue.Len() > 0 && s.queue.At(0).options == s.abandoned; first = false {
		s.ledger.GiveUp(s.Peer, &s.settled, s.low())
		s.pop()
	}
	s.lost, s.shorted = true, true
}

func (s *sender) giveUpAll() {
	for s.queue.Len() > 0 {
		s.giveUp()
	}
}

// expire is giveUp for a packet that the history has no room or time for.
func (s *sender) expire() {
	s.l.count.expired.Add(1)
	s.giveUp()
}

// trim enforces the bounds in bytes. It leaves the stream's newest packet.
func (s *sender) trim() {
	l := s.l
	for s.queue.Len() > 1 && s.bytes > l.historyBytes+overdraft {
		s.expire()
	}
	// Past the bound for all peers the one that holds most pays, so that the dead do
	// not make the living wait.
	for l.keptBytes > max(histories*l.historyBytes, minKeptBytes) {
		most := s
		for _, g := range l.sortedGroups() {
			for _, other := range g.senders {
				if other.bytes > most.bytes {
					most = other
				}
			}
		}
		if most.queue.Len() <= 1 {
			return
		}
		for keep := most.bytes - most.bytes/16; most.bytes > keep && most.queue.Len() > 1; {
			most.expire()
		}
		most.changed()
	}
}

func (l *layer) AddBacklog(group stack.GroupID, f *delivery.Flush) {
	if g := l.groups[group]; g != nil {
		for _, s := range slices.Clone(g.senders) {
			if s.ledger.AddBacklog(f, s.Peer, s.settled) && s.Present() && s.unasked > 0 && s.counts[waiting] == 0 {
				s.sendProbe()
			}
		}
	}
}

func (l *layer) Tables() []host.Table {
	table := host.Table{Name: "Private streams", Columns: []string{"group", "peer", "state", "window", "rtt", "unacknowledged"}}
	for _, g := range l.sortedGroups() {
		for _, s := range slices.SortedFunc(slices.Values(g.senders), func(a, b *sender) int { return a.compare(b.peer) }) {
			state, roundTrip := "", "-"
			if !s.Present() {
				state = "away"
			} else if s.paused {
				state = "paused"
			}
			if s.rtt.Known() {
				roundTrip = s.rtt.Smoothed().Round(time.Microsecond).String()
			}
			table.Rows = append(table.Rows, []string{
				strconv.FormatUint(uint64(g.id), 16), s.ID.String(), cmp.Or(state, "present"),
				strconv.Itoa(s.window.size), roundTrip, strconv.Itoa(s.queue.Len()),
			})
		}
	}
	return []host.Table{table}
}
