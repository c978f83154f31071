// Package traffic keeps the books of an emulation: which member is owed which
// message, and what each got.
//
// A message is known by its sender and a hash of its content, so any application's
// traffic can be checked. Where contents repeat, as empty ones do, the place in the
// stream decides, and the benefit of any doubt goes to the network.
package traffic

import (
	"fmt"
	"hash/maphash"
	"slices"
	"time"
)

// Totals are a ledger's running counts.
type Totals struct {
	// Sent counts messages. Expected sums their receivers in the senders' views, and
	// Delivered is how many of those have got them.
	Sent, Expected, Delivered int
	// The same for the members that could truly be reached, for group messages.
	ReachableExpected, ReachableDelivered int
	// Altered counts deliveries of something that the sender never sent.
	Duplicates, OutOfOrder, Altered, Gaps int
	FirstSend, LastDelivery               time.Duration
}

// Ledger is the books of one network. The zero Ledger is ready to use.
type Ledger struct {
	Totals
	groups    map[string]*group
	accounts  []*account // In the order of opening, so that a tally is repeatable.
	latencies []time.Duration
	breaches  []string
}

type group struct {
	ledger   *Ledger
	name     string
	members  []*Member       // Those that are in it now.
	latest   map[int]*Member // By vertex.
	streams  map[streamKey]*stream
	homeless map[homeless]int
}

// homeless stands for private messages to a member outside the view, whose receiver
// the ledger is not told.
type homeless struct {
	from int
	hash uint64
}

// Member is one joining of a group by a vertex. The methods of a nil Member do nothing.
type Member struct {
	group      *group
	vertex     int
	bestEffort bool
	gone       bool
	view       map[int]*Member
	farewells  map[*Member]bool // Members that it saw leave cleanly.
}

// Join records that a vertex has joined a group.
func (l *Ledger) Join(name string, vertex int, bestEffort bool) *Member {
	g := l.groups[name]
	if g == nil {
		g = &group{ledger: l, name: name, latest: map[int]*Member{}, streams: map[streamKey]*stream{}, homeless: map[homeless]int{}}
		if l.groups == nil {
			l.groups = map[string]*group{}
		}
		l.groups[name] = g
	}
	m := &Member{group: g, vertex: vertex, bestEffort: bestEffort, view: map[int]*Member{}, farewells: map[*Member]bool{}}
	g.latest[vertex], g.members = m, append(g.members, m)
	return m
}

// Member returns a vertex's latest joining of a group, or nil.
func (l *Ledger) Member(name string, vertex int) *Member {
	if g := l.groups[name]; g != nil {
		return g.latest[vertex]
	}
	return nil
}

// Leave records that the member has left, closed or crashed.
func (m *Member) Leave() {
	if m != nil {
		m.gone = true
		m.group.members = slices.DeleteFunc(m.group.members, func(other *Member) bool { return other == m })
	}
}

// Sees records that a vertex has entered the member's view. What the member sends
// is owed to the vertex's joining of that moment, and not to a later one.
func (m *Member) Sees(vertex int) {
	if m != nil {
		m.view[vertex] = m.group.latest[vertex]
	}
}

// Loses records that a vertex has left the member's view.
func (m *Member) Loses(vertex int, clean bool) {
	if m == nil {
		return
	}
	if other := m.view[vertex]; clean && other != nil {
		m.farewells[other] = true
	}
	delete(m.view, vertex)
}

var hashSeed = maphash.MakeSeed()

func (m *Member) accept(at time.Duration, data []byte) message {
	l := m.group.ledger
	l.Sent++
	if l.Sent == 1 {
		l.FirstSend = at
	}
	return message{m, at, maphash.Bytes(hashSeed, data)}
}

// Send records a message to the group, owed to the vertices in to. Vertices with
// equal parts can truly reach each other.
func (m *Member) Send(at time.Duration, to []int, data []byte, parts []int) {
	if m == nil {
		return
	}
	s := m.group.stream(streamKey{from: m.vertex})
	i := s.add(m.accept(at, data))
	for _, vertex := range to {
		m.owe(s, i, vertex)
	}
	for _, other := range m.group.members {
		if other != m && parts[other.vertex] == parts[m.vertex] {
			s.account(other).marks.set(i, reachable)
			m.group.ledger.ReachableExpected++
		}
	}
}

// SendTo records a private or scoped message, owed to the vertices in to.
func (m *Member) SendTo(at time.Duration, to []int, data []byte) {
	if m == nil {
		return
	}
	sent := m.accept(at, data)
	if len(to) == 0 {
		m.group.homeless[homeless{m.vertex, sent.hash}]++
	}
	for _, vertex := range to {
		s := m.group.stream(streamKey{m.vertex, vertex})
		m.owe(s, s.add(sent), vertex)
	}
}

func (m *Member) owe(s *stream, i, vertex int) {
	receiver := m.view[vertex]
	if receiver == nil { // The view has a node that never joined, so none can get it.
		receiver = &Member{group: m.group, vertex: vertex}
		m.view[vertex] = receiver
	}
	s.account(receiver).marks.set(i, owed)
	m.group.ledger.Expected++
}

func (m *Member) accountWith(from int, private bool) *account {
	key := streamKey{from: from}
	if private {
		key.to = m.vertex
	}
	return m.group.stream(key).account(m)
}

// Receive records that the member's application got a message.
func (m *Member) Receive(at time.Duration, from int, private bool, data []byte) {
	if m == nil || from == m.vertex { // Its own do not cross the network.
		return
	}
	g, l := m.group, m.group.ledger
	a, hash := m.accountWith(from, private), maphash.Bytes(hashSeed, data)
	alike := a.stream.byHash[hash]
	i := a.identify(hash, alike)
	if i < 0 {
		switch stray := (homeless{from, hash}); {
		case private && g.homeless[stray] > 0:
			g.homeless[stray]--
		case len(alike) > 0:
			l.Duplicates++
			l.breach(at, "%s twice", a.describe("got", alike[0]))
		default:
			l.Altered++
			l.breach(at, "vertex %d got %d bytes in %q that vertex %d never sent to it", m.vertex, len(data), g.name, from)
		}
		return
	}
	sent := a.stream.messages[i]
	if !a.take(i, alike) && !a.marks.has(i, placed) {
		l.overtaken(at, a, i)
	}
	if a.marks.has(i, reachable) {
		l.ReachableDelivered++
	}
	if a.marks.has(i, owed) {
		l.Delivered++
		l.LastDelivery, l.latencies = at, append(l.latencies, at-sent.at)
	}
}

// Place records that the member was told of a sender's message i, counted from 0, whose
// content follows. It is this that must come in order.
func (m *Member) Place(at time.Duration, from, i int) {
	a := m.accountWith(from, false)
	if i < a.order {
		m.group.ledger.overtaken(at, a, i)
	}
	a.marks.set(i, placed)
	a.order = max(a.order, i+1)
}

func (l *Ledger) overtaken(at time.Duration, a *account, i int) {
	l.OutOfOrder++
	if !a.bestEffort(i) {
		l.breach(at, "%s after a later one", a.describe("got", i))
	}
}

// Gap records that the member was told of lost messages.
func (m *Member) Gap(from int, private bool) {
	if m != nil {
		m.group.ledger.Gaps++
		m.accountWith(from, private).openGap()
	}
}

// maxBreaches is how many breaches are described.
const maxBreaches = 5

func (l *Ledger) breach(at time.Duration, format string, args ...any) {
	if len(l.breaches) < maxBreaches {
		l.breaches = append(l.breaches, fmt.Sprintf("at %.3f s ", at.Seconds())+fmt.Sprintf(format, args...))
	}
}

// Latency returns a percentile, by nearest rank, of the times that the expected
// deliveries took, or zero if there were none.
func (l *Ledger) Latency(percent int) time.Duration {
	if len(l.latencies) == 0 {
		return 0
	}
	slices.Sort(l.latencies)
	return l.latencies[(int64(len(l.latencies))*int64(percent)+99)/100-1]
}

// Tally is the state of the books. Each expected delivery is in one of Delivered,
// Unreachable, InGaps, Pending and Missing.
type Tally struct {
	Totals
	Unreachable, InGaps, Pending, Missing int
	// Breaches describes the first few breaches of the promise; none means it is kept.
	Breaches []string
}

// Tally judges the deliveries that have not been made. Vertices with equal parts can
// reach each other, and due says whether a message should have arrived by now.
func (l *Ledger) Tally(parts []int, due func(from, to int, sent time.Duration) bool) Tally {
	t := Tally{Totals: l.Totals, Breaches: slices.Clone(l.breaches)}
	for _, a := range l.accounts {
		to := a.receiver
		for i, mark := range a.marks {
			if mark&(owed|got) != owed {
				continue
			}
			sent := a.stream.messages[i]
			from := sent.from
			vouched := from.gone && to.farewells[from] // A clean leave says that all has arrived.
			switch {
			case !vouched && (to.gone || from.gone || parts[to.vertex] != parts[from.vertex]):
				t.Unreachable++
			case a.inGap(i):
				t.InGaps++
			case !vouched && !due(from.vertex, to.vertex, sent.at):
				t.Pending++
			default:
				t.Missing++
				if !a.bestEffort(i) && len(t.Breaches) < maxBreaches {
					t.Breaches = append(t.Breaches, fmt.Sprintf("%s, sent at %.3f s", a.describe("never got", i), sent.at.Seconds()))
				}
			}
		}
	}
	return t
}
