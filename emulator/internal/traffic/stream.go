package traffic

import (
	"fmt"
	"slices"
	"time"
)

// streamKey names a stream within a group. To is 0 for messages to all members.
type streamKey struct{ from, to int }

// stream is the messages that keep their order, over all joinings of their sender.
type stream struct {
	group    *group
	key      streamKey
	messages []message
	byHash   map[uint64][]int // Indices in messages, rising.
	accounts map[*Member]*account
}

type message struct {
	from *Member
	at   time.Duration
	hash uint64
}

func (g *group) stream(key streamKey) *stream {
	s := g.streams[key]
	if s == nil {
		s = &stream{group: g, key: key, byHash: map[uint64][]int{}, accounts: map[*Member]*account{}}
		g.streams[key] = s
	}
	return s
}

func (s *stream) add(m message) int {
	i := len(s.messages)
	s.messages, s.byHash[m.hash] = append(s.messages, m), append(s.byHash[m.hash], i)
	return i
}

// account is what one receiver has had of one stream.
type account struct {
	stream   *stream
	receiver *Member
	marks    marks
	// next follows the latest message that it is taken to have got.
	next int
	// order is the earliest place that its deliveries so far can have reached, if
	// they were in order. It differs from next only where contents repeat.
	order int
	// gapEnd is how many messages had been sent at the last gap, and gapOpen says
	// that none has arrived since.
	gapEnd  int
	gapOpen bool
}

func (s *stream) account(receiver *Member) *account {
	a := s.accounts[receiver]
	if a == nil {
		a = &account{stream: s, receiver: receiver}
		s.accounts[receiver] = a
		s.group.ledger.accounts = append(s.group.ledger.accounts, a)
	}
	return a
}

// marks has the facts about each of a stream's messages for one receiver.
type marks []uint8

const (
	owed = 1 << iota
	reachable
	got
	skipped // A gap came in its place.
	placed  // Its place came ahead of its content.
)

func (m marks) has(i int, mark uint8) bool { return i < len(m) && m[i]&mark != 0 }

func (m *marks) set(i int, mark uint8) {
	if i >= len(*m) {
		*m = append(*m, make(marks, i+1-len(*m))...)
	}
	(*m)[i] |= mark
}

func (a *account) bestEffort(i int) bool {
	return a.receiver.bestEffort || a.stream.messages[i].from.bestEffort
}

// identify says which of the messages with that hash has arrived, or -1 if the
// receiver has had them all. On a reliable stream it is the next in turn, or else
// the first that is owed; at best effort, where earlier ones may be lost, the last.
// Those of the sender's latest joining go first.
func (a *account) identify(hash uint64, alike []int) int {
	if len(alike) == 0 {
		return -1
	}
	messages := a.stream.messages
	latest := messages[len(messages)-1].from
	bestEffort := a.bestEffort(len(messages) - 1)
	if i := a.next; !bestEffort && i < len(messages) && messages[i].hash == hash && messages[i].from == latest &&
		(a.marks.has(i, owed) || i > 0 && !a.gapOpen) {
		return i
	}
	const top = 3
	best, bestRank := -1, -1
	for _, i := range slices.Backward(alike) {
		if a.marks.has(i, got) {
			continue
		}
		rank := 0
		if messages[i].from == latest {
			rank += 2
		}
		if a.marks.has(i, owed) {
			rank++
		}
		if rank > bestRank || rank == bestRank && a.marks.has(i, owed) && !bestEffort {
			best, bestRank = i, rank
		}
		if bestEffort && rank == top {
			break
		}
	}
	return best
}

// take books message i as delivered, and reports whether it can have been in order.
func (a *account) take(i int, alike []int) (inOrder bool) {
	a.marks.set(i, got)
	if a.gapOpen && i >= a.next {
		for lost := a.next; lost < i; lost++ {
			a.marks.set(lost, skipped)
		}
		a.gapOpen = false
	}
	a.next = max(a.next, i+1)
	if place, _ := slices.BinarySearch(alike, a.order); place < len(alike) {
		a.order = alike[place] + 1
		return true
	}
	// There is no order between two joinings of the sender.
	return a.stream.messages[i].from != a.stream.messages[a.order-1].from
}

func (a *account) openGap() { a.gapOpen, a.gapEnd = true, len(a.stream.messages) }

// inGap reports whether a gap stands for message i. Among messages that are alike
// there is no telling which it stood for.
func (a *account) inGap(i int) bool {
	return a.marks.has(i, skipped) || a.gapOpen && a.next <= i && i < a.gapEnd ||
		a.gapEnd > 0 && len(a.stream.byHash[a.stream.messages[i].hash]) > 1
}

func (a *account) describe(verb string, i int) string {
	kind := "message"
	if a.stream.key.to != 0 {
		kind = "private message"
	}
	return fmt.Sprintf("vertex %d %s %s %d of vertex %d in %q", a.receiver.vertex, verb, kind, i+1, a.stream.key.from, a.stream.group.name)
}
