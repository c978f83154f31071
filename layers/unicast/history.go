package unicast

import (
	"cmp"
	"maps"
	"slices"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/limits"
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
	if s.present {
		at = min(max(at, s.heardAt+min(grace, age)), at+age)
	}
	return at
}

// giveUp drops the oldest packet unacknowledged.
func (s *sender) giveUp(failure bool) {
	s.pop(false)
	s.lost, s.shorted = true, true
	if !failure {
		return
	}
	s.l.count.expired.Add(1)
	if g := s.group; len(g.failed) < limits.Nodes && g.failed[s.peerKey].ID == 0 {
		g.failed[s.peerKey] = s.member()
		if g.watched {
			s.l.announceRoom()
		}
	}
}

// trim enforces the bounds in bytes. It leaves the stream's newest packet.
func (s *sender) trim() {
	l := s.l
	for s.queue.Len() > 1 && s.bytes > l.historyBytes+overdraft {
		s.giveUp(true)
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
			most.giveUp(true)
		}
		most.changed()
	}
}

// tracker is a receipt and the number of streams that still owe it an answer.
type tracker struct {
	*delivery.Receipt
	open int
}

// track starts the receipt that p asks for, if any.
func (l *layer) track(p *stack.Packet, expected int) *tracker {
	r := delivery.ReceiptOf(&p.Envelope)
	if r == nil {
		return nil
	}
	r.Expected, r.Done = expected, expected == 0
	l.report(r)
	return &tracker{r, expected}
}

func (l *layer) settle(t *tracker, reached bool) {
	if t == nil {
		return
	}
	if reached {
		t.Reached++
	}
	t.open--
	t.Done = t.open == 0
	l.report(t.Receipt)
}

func (l *layer) report(r *delivery.Receipt) {
	if n := l.receipts.Len(); r.Changed != nil && (n == 0 || *l.receipts.At(n - 1) != r) {
		l.receipts.Push(r)
		l.later()
	}
}

func (l *layer) AddBacklog(group stack.GroupID, b *delivery.Backlog, reset bool) {
	g := l.groups[group]
	if g == nil {
		return
	}
	g.watched = len(g.failed) > 0
	for _, s := range slices.Clone(g.senders) {
		if s.queue.Len() == 0 {
			continue
		}
		g.watched = true
		if !s.present {
			b.Absent = append(b.Absent, s.member())
			continue
		}
		b.Present = append(b.Present, s.member())
		if s.unasked > 0 && s.counts[waiting] == 0 {
			s.sendProbe()
		}
	}
	for _, key := range slices.SortedFunc(maps.Keys(g.failed), peerKey.compare) {
		b.Failed = append(b.Failed, g.failed[key])
	}
	if reset {
		clear(g.failed)
	}
}

// Shorted returns the members for which a packet was ever given up. The end of a group
// stream must not tell them that they have everything.
func (l *layer) Shorted(group stack.GroupID) (members []mesh.Member) {
	if g := l.groups[group]; g != nil {
		for _, p := range g.sortedPeers() {
			if p.shorted && !p.gone() {
				members = append(members, p.member())
			}
		}
	}
	return members
}

func (l *layer) Tables() []host.Table {
	table := host.Table{Name: "Private streams", Columns: []string{"group", "peer", "state", "window", "rtt", "unacknowledged"}}
	for _, g := range l.sortedGroups() {
		for _, s := range slices.SortedFunc(slices.Values(g.senders), func(a, b *sender) int { return a.compare(b.peerKey) }) {
			state, roundTrip := "", "-"
			if !s.present {
				state = "away"
			} else if s.paused {
				state = "paused"
			}
			if s.rtt.Known() {
				roundTrip = s.rtt.Smoothed().Round(time.Microsecond).String()
			}
			table.Rows = append(table.Rows, []string{
				strconv.FormatUint(uint64(g.id), 16), s.id.String(), cmp.Or(state, "present"),
				strconv.Itoa(s.window.size), roundTrip, strconv.Itoa(s.queue.Len()),
			})
		}
	}
	return []host.Table{table}
}
