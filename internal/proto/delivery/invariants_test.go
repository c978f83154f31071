package delivery_test

import (
	"fmt"
	"maps"
	"math/rand/v2"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// model drives a sender at random, and keeps its own account of who has what.
type model struct {
	*testing.T
	*sender
	rand *rand.Rand

	inView   map[stack.NodeID]*delivery.Peer // By the roster's events.
	met      map[*delivery.Peer]bool
	departed map[*delivery.Peer]bool
	awayAt   map[*delivery.Peer]time.Duration
	runs     [3]uint32 // The newest incarnation of each node.

	receivers map[link]*receiver
	messages  []*message
	flushes   []*flush
	named     map[stack.NodeID]int // The most messages that a Flush which named it covered.
}

type link struct {
	*stream
	to *delivery.Peer
}

// receiver is the far end of a link.
type receiver struct {
	delivery.Inbound
	has     map[uint64]bool
	givenUp map[uint64]bool // By the sender.
}

type message struct {
	options  *delivery.SendOptions
	owed     []*delivery.Peer
	promised []*delivery.Peer
	packets  map[*delivery.Peer]part
	final    string // The receipt when it was first seen done.
}

type part struct {
	link
	delivery.Range
}

type flush struct {
	*delivery.Flush
	messages int                  // It covers so many.
	excused  map[stack.NodeID]int // model.named when it began.
}

func TestInvariants(t *testing.T) {
	for seed := range uint64(200) {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			m := &model{
				T: t, rand: rand.New(rand.NewPCG(seed, 0)), runs: [3]uint32{1, 1, 1},
				inView: map[stack.NodeID]*delivery.Peer{}, met: map[*delivery.Peer]bool{}, departed: map[*delivery.Peer]bool{},
				awayAt: map[*delivery.Peer]time.Duration{}, receivers: map[link]*receiver{}, named: map[stack.NodeID]int{},
			}
			m.sender = newSender(false, m.checkEvent)
			for range 200 {
				m.step()
				m.checkReceipts()
				m.checkFlushes()
			}
			for _, p := range m.peers {
				m.expectWriteOff(p)
				m.writeOff(p)
			}
			m.checkFlushes()
			if len(m.flushes) > 0 || slices.ContainsFunc(m.messages, func(msg *message) bool { return !msg.options.Receipt.Done }) {
				t.Error("with every packet settled, a Flush or a receipt still waits")
			}
		})
	}
}

func (m *model) step() {
	r := m.rand
	node := r.IntN(len(m.runs))
	id := stack.NodeID('b' + node)
	switch r.IntN(16) {
	case 0, 1:
		var members []mesh.Member
		for i, run := range m.runs {
			if r.IntN(20) == 0 {
				run = 1 + r.Uint32N(run) // Routing shows an old one.
			}
			if r.IntN(4) > 0 {
				members = append(members, mesh.Member{ID: stack.NodeID('b' + i), Incarnation: run})
			}
		}
		m.SetView(members, m.now)
	case 2:
		if r.IntN(2) == 0 {
			m.Depart(mesh.Departed{ID: id, Incarnation: m.runs[node], Goodbye: r.IntN(2) == 0}, m.now)
		}
		m.runs[node] += r.Uint32N(2)
	case 3:
		m.now += time.Duration(r.IntN(3)*r.IntN(200)) * time.Second
	case 4:
		m.flushes = append(m.flushes, &flush{m.Flush(), len(m.messages), maps.Clone(m.named)})
	case 5, 6:
		m.sendMessage()
	case 7:
		if m.Addressee(id, m.now) != nil {
			m.sendMessage(id)
		}
	default:
		if len(m.peers) > 0 {
			p := m.peers[len(m.peers)-1-r.IntN(min(len(m.peers), 4))]
			streams := m.streamsTo(p)
			m.carry(link{streams[r.IntN(len(streams))], p})
		}
	}
}

func (m *model) checkEvent(event stack.Event) {
	switch e := event.(type) {
	case delivery.Joined:
		earlier := slices.ContainsFunc(m.peers, func(p *delivery.Peer) bool { return p.ID == e.ID && m.met[p] })
		if m.inView[e.ID] != nil || m.departed[e.Peer] || e.Returned != m.met[e.Peer] || e.Restarted != (earlier && !e.Returned) {
			m.Fatalf("wrong event %+v for %s", e, name(e.Member))
		}
		m.inView[e.ID], m.met[e.Peer] = e.Peer, true
		delete(m.awayAt, e.Peer)
	case delivery.Left:
		if m.inView[e.ID] != e.Peer {
			m.Fatalf("%s left without having joined", name(e.Member))
		}
		delete(m.inView, e.ID)
		m.awayAt[e.Peer] = m.now
	case delivery.Gone:
		m.departed[e.Peer] = e.State == delivery.Departed
		delete(m.awayAt, e.Peer)
		m.expectWriteOff(e.Peer)
	}
}

func (m *model) expectWriteOff(p *delivery.Peer) {
	for _, s := range m.streamsTo(p) {
		m.noteGivenUp(link{s, p}, s.last)
	}
}

func (m *model) receiver(l link) *receiver {
	if m.receivers[l] == nil {
		m.receivers[l] = &receiver{delivery.Inbound{Next: *l.cursors[l.to] + 1}, map[uint64]bool{}, map[uint64]bool{}}
	}
	return m.receivers[l]
}

func (m *model) noteGivenUp(l link, upTo uint64) {
	for seq := *l.cursors[l.to] + 1; seq <= upTo; seq++ {
		m.receiver(l).givenUp[seq] = true
	}
}

func (m *model) sendMessage(to ...stack.NodeID) {
	msg := &message{options: m.accept(true, to...), packets: map[*delivery.Peer]part{}}
	packets := 1 + m.rand.IntN(3)
	for _, p := range m.peers {
		l, present := link{m.group, p}, m.inView[p.ID] == p
		at, away := m.awayAt[p]
		if to != nil {
			l.stream = m.private[p]
		}
		if to != nil && (to[0] != p.ID || !present && !away) || !m.met[p] {
			continue
		}
		msg.packets[p] = part{l, delivery.Range{First: l.last + 1, Last: l.last + uint64(packets)}}
		if p.Gone() {
			m.noteGivenUp(l, msg.packets[p].Last)
		}
		if present || away && m.now-at < m.History {
			msg.owed = append(msg.owed, p)
		}
		if present || to != nil {
			msg.promised = append(msg.promised, p)
		}
	}
	m.messages = append(m.messages, msg)
	m.send(msg.options, packets)
}

// carry moves a link on by a few packets, most of which arrive, and perhaps acknowledges them.
func (m *model) carry(l link) {
	in, cursor := m.receiver(l), l.cursors[l.to]
	for n := m.rand.IntN(8); n > 0 && in.Next <= l.last; n-- {
		switch m.rand.IntN(40) {
		case 0:
			in.Skip(in.Next + 1)
		case 1:
			in.Next++
			in.Reject()
		default:
			in.has[in.Next] = true
			in.Next++
		}
	}
	switch m.rand.IntN(20) {
	case 0:
		upTo := min(*cursor+2, l.last)
		m.noteGivenUp(l, upTo)
		l.GiveUp(l.to, cursor, upTo)
	case 1, 2, 3:
		in.Settled(*cursor)
	default:
		l.Acknowledge(l.to, cursor, in.Next-1, in.Losses()...)
	}
}

// fate says whether the sender has settled a message for p, and whether p truly has it
// by an acknowledgement that came in time.
func (m *model) fate(msg *message, p *delivery.Peer) (settled, has bool) {
	part, found := msg.packets[p]
	if !found {
		return true, false
	}
	in := m.receiver(part.link)
	settled = *part.cursors[p] >= part.Last
	has = settled
	for seq := part.First; seq <= part.Last; seq++ {
		has = has && in.has[seq] && !in.givenUp[seq]
	}
	return settled, has
}

func (m *model) checkReceipts() {
	for i, msg := range m.messages {
		r := msg.options.Receipt
		have, lack := r.Peers()
		state := fmt.Sprint(peerNames(have), peerNames(lack), r.Done)
		if msg.final != "" && state != msg.final {
			m.Fatalf("receipt %d went from %s to %s", i, msg.final, state)
		}
		if r.Done {
			msg.final = state
		}
		if len(have)+len(lack) != len(msg.owed) {
			m.Fatalf("receipt %d is %s, but the message is owed to %v", i, state, peerNames(msg.owed))
		}
		allSettled := true
		for _, p := range msg.owed {
			settled, has := m.fate(msg, p)
			allSettled = allSettled && settled
			if has != slices.Contains(have, p) || has == slices.Contains(lack, p) {
				m.Fatalf("receipt %d is %s, but %s has the message: %v", i, state, name(p.Member), has)
			}
		}
		if allSettled && !r.Done {
			m.Fatalf("receipt %d is %s with every member settled", i, state)
		}
	}
}

func (m *model) checkFlushes() {
	m.flushes = slices.DeleteFunc(m.flushes, func(f *flush) bool {
		covered := m.messages[:f.messages]
		if !f.Survey(m.now, m.sender) {
			for _, p := range slices.Concat(f.Present, f.Absent) {
				if !slices.ContainsFunc(covered, func(msg *message) bool { settled, _ := m.fate(msg, p); return !settled }) {
					m.Fatalf("a Flush waits for %s, which has settled all before it", name(p.Member))
				}
			}
			return false
		}
		failed := f.Report()
		f.Close()
		for i, msg := range covered {
			for _, p := range msg.promised {
				isNamed := slices.ContainsFunc(failed, func(member mesh.Member) bool { return member.ID == p.ID })
				if _, has := m.fate(msg, p); !has && !m.departed[p] && !isNamed && i >= f.excused[p.ID] {
					m.Fatalf("a Flush does not name %s, which lacks message %d", name(p.Member), i)
				}
			}
		}
		for _, member := range failed {
			m.named[member.ID] = max(m.named[member.ID], f.messages)
			if !m.mayLack(member.ID, covered) {
				m.Fatalf("a Flush names %s, which has all before it", name(member))
			}
		}
		return true
	})
}

// mayLack reports whether any incarnation of a node is not known to have one of the messages.
func (m *model) mayLack(id stack.NodeID, messages []*message) bool {
	for _, msg := range messages {
		for p := range msg.packets {
			if _, has := m.fate(msg, p); p.ID == id && !has {
				return true
			}
		}
	}
	return false
}

func TestLossesAreBoundedAndNeverUnderstated(t *testing.T) {
	in := delivery.Inbound{Next: 1}
	for range 3 * delivery.MaxLosses {
		in.Skip(in.Next + 1)
		in.Next++
	}
	losses := in.Losses()
	if want := (delivery.Range{First: 2*delivery.MaxLosses - 1, Last: in.Next - 2}); len(losses) != delivery.MaxLosses || losses[len(losses)-1] != want {
		t.Errorf("the losses are %v", losses)
	}
}

func TestPeersAreForgottenOnlyByCount(t *testing.T) {
	for state, c := range map[delivery.State]struct {
		limit int
		add   func(r *delivery.Roster, id stack.NodeID, now time.Duration)
	}{
		delivery.Stranger: {delivery.MaxStrangers, func(r *delivery.Roster, id stack.NodeID, now time.Duration) { r.Hear(id, 1, now) }},
		delivery.Away: {delivery.MaxAway, func(r *delivery.Roster, id stack.NodeID, now time.Duration) {
			r.SetView([]mesh.Member{{ID: id, Incarnation: 1}}, now)
			r.SetView(nil, now)
		}},
		delivery.Departed: {delivery.MaxGone, func(r *delivery.Roster, id stack.NodeID, now time.Duration) {
			r.Depart(mesh.Departed{ID: id, Incarnation: 1, Goodbye: true}, now)
		}},
	} {
		var forgotten []stack.NodeID
		r := delivery.NewRoster(1, time.Second, false, func(event stack.Event) {
			if e, ok := event.(delivery.Forgotten); ok {
				forgotten = append(forgotten, e.ID)
			}
		})
		for i := range c.limit + 2 {
			c.add(r, stack.NodeID(1+i), time.Duration(i)*24*time.Hour)
		}
		if !slices.Equal(forgotten, []stack.NodeID{1, 2}) || r.Count(state) != c.limit || r.Find(2, 1) != nil || r.Find(3, 1) == nil {
			t.Errorf("%v: %d are left, and %v were forgotten", state, r.Count(state), forgotten)
		}
	}
}

// Forgetting one would let its messages be delivered again.
func TestStrangersWhoseMessagesWereDeliveredKeepTheirPlaces(t *testing.T) {
	r := delivery.NewRoster(1, time.Minute, false, func(stack.Event) {})
	for id := range stack.NodeID(delivery.MaxStrangers) {
		r.Introduce(r.Hear(1+id, 1, 0), true, 0)
	}
	if r.Hear(1000, 1, time.Minute-1) != nil || r.Hear(1000, 1, time.Minute) == nil {
		t.Error("a further stranger is to be heard only once the history has passed")
	}
}
