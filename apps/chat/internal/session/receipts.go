package session

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// Delivery says how far one's own message has got.
type Delivery struct {
	// State is "waiting" until it has left this node, then "sent" or "failed".
	State    string `json:"state"`
	Problem  string `json:"problem,omitempty"`
	Expected int    `json:"expected"`
	Reached  int    `json:"reached"`
	// Done says that nobody who lacks it is known to get it still.
	Done bool `json:"done"`
	// Lack names the first few who do not have it.
	Lack []string `json:"lack,omitempty"`
	// Forwarders are the ids of the nodes that were chosen to pass it on.
	Forwarders []string `json:"forwarders,omitempty"`
}

// Receipt names who has a message, and who does not yet.
type Receipt struct {
	Have []Person `json:"have"`
	Lack []Person `json:"lack"`
}

// Receipt returns that of an entry which the user wrote.
func (u User) Receipt(id int64) (Receipt, error) {
	u.s.mu.Lock()
	defer u.s.mu.Unlock()
	r, c, err := u.entry(id)
	if err != nil || !u.wrote(r) {
		return Receipt{}, errNoEntry
	}
	receipt, _ := u.s.receipt(c, r)
	for _, people := range [][]Person{receipt.Have, receipt.Lack} {
		for i, p := range people {
			people[i] = u.judge(p)
		}
	}
	return receipt, nil
}

// receipt also reports whether more may get the message.
func (s *Session) receipt(c *conversation, r *record) (receipt Receipt, open bool) {
	receipt = Receipt{append([]Person{}, r.Have...), append([]Person{}, r.Lack...)}
	open = s.tracked[r.ID] || slices.Contains(c.Outbox, r.ID)
	add := func(p Person, has bool) {
		if has {
			receipt.Have = append(receipt.Have, p)
		} else {
			receipt.Lack, open = append(receipt.Lack, p), true
		}
	}
	g := c.Group
	if g == nil {
		return receipt, open || r.Ref != "" && len(r.Lack) > 0 && s.groupNamed(r.Via) != nil
	}
	for id, m := range g.Roster {
		same, has := func(p Person) bool { return p.ID == id }, m.Has >= r.ID
		// Who comes after the journals have dropped an entry gets a gap for it.
		owed := r.Ref != "" && m.Keeps && m.Met-r.Arrived < s.config.MaxAge.Milliseconds()
		if owed && (has || !m.Left) && !slices.ContainsFunc(r.Have, same) {
			receipt.Lack = slices.DeleteFunc(receipt.Lack, same)
			add(m.person(), has)
		}
	}
	for _, guest := range s.guestsOf(g) {
		if guest.ID != r.From.Guest {
			add(User{s, guest.ID}.person(), c.Places[guest.ID].Read >= r.ID)
		}
	}
	if r.From.Guest != "" {
		add(s.Host().person(), true)
	}
	byName := func(a, b Person) int {
		return cmp.Or(cmp.Compare(a.Name, b.Name), cmp.Compare(a.ID, b.ID), cmp.Compare(a.Guest, b.Guest))
	}
	slices.SortFunc(receipt.Have, byName)
	slices.SortFunc(receipt.Lack, byName)
	return receipt, open
}

func (s *Session) delivery(c *conversation, r *record) Delivery {
	receipt, open := s.receipt(c, r)
	d := r.Delivery
	d.Reached, d.Expected = len(receipt.Have), len(receipt.Have)+len(receipt.Lack)
	d.Done = !open && (d.Expected > 0 || r.Ref == "")
	for _, p := range receipt.Lack[:min(len(receipt.Lack), namesShown)] {
		d.Lack = append(d.Lack, p.Name)
	}
	if d.State == "" && (d.Reached > 0 || d.Done) {
		d.State = "sent"
	}
	d.State = cmp.Or(d.State, "waiting")
	return d
}

// record takes a receipt of the plain channel. For a copy, only members without a journal count.
func (s *Session) record(c *conversation, id int64, receipt mchannel.Receipt) {
	if receipt.Done {
		delete(s.tracked, id)
	}
	s.edit(id, func(r *record) {
		people := func(nodes []mchannel.Member) (people []Person) {
			for _, node := range nodes {
				if c.Peer != nil {
					people = append(people, c.Peer.person())
				} else if m := c.Group.Roster[node.ID()]; m == nil {
					people = append(people, personOf(node, mchannel.PublicKey{}))
				} else if r.Ref == "" || !m.copies {
					people = append(people, personOf(node, m.Key))
				}
			}
			return people
		}
		r.Have, r.Lack = people(receipt.Have), people(receipt.Lack)
		if r.Ref == "" {
			r.Delivery = Delivery{State: "sent"}
			for _, node := range receipt.Forwarders {
				r.Delivery.Forwarders = append(r.Delivery.Forwarders, node.ID())
			}
		}
	})
}

// The pauses between two questions about one entry double between these.
const firstPause, lastPause = 250 * time.Millisecond, time.Minute

// confirm asks the journals in reach whether they have this node's latest entry, until all do.
// Who has an entry has its past, so one question settles all before it.
func (s *Session) confirm(c *conversation) {
	s.mu.Lock()
	defer s.mu.Unlock()
	g, pause := c.Group, firstPause
	for s.await(c.ctx, func() bool { return g.any(func(m *member) bool { return m.here && m.copies && m.Has < g.Written }) }) {
		written, arrivals := g.Written, g.arrivals
		s.ask(c, written)
		s.unlocked(func() { sleep(c.ctx, firstPause) })
		rest, cancel := context.WithTimeout(c.ctx, pause-firstPause)
		news := func() bool { return g.Written != written || g.arrivals != arrivals }
		s.await(rest, news)
		cancel()
		pause = min(2*pause, lastPause)
		if news() {
			pause = firstPause
		}
	}
}

// ask gives up the lock while the members answer, which a crowd spreads over some time.
func (s *Session) ask(c *conversation, id int64) {
	const patience, each = 2 * time.Second, 50 * time.Millisecond
	g := c.Group
	var ref journal.ID
	r, _ := s.entry(id)
	if r == nil || ref.UnmarshalText([]byte(r.Ref)) != nil {
		g.Written = 0
		return
	}
	ctx, cancel := context.WithTimeout(c.ctx, patience+each*time.Duration(len(g.Roster)))
	defer cancel()
	var holders []journal.Holder
	var forwarders []string
	s.unlocked(func() {
		holders, _ = g.journal.Holders(ctx, ref) // Who has not answered is asked again.
		if r.Delivery.Forwarders == nil {
			forwarders = s.forwarders(g)
		}
	})
	for _, holder := range holders {
		if m := g.Roster[holder.Member.ID()]; m != nil {
			m.prove(holder.Key)
			m.Has, m.Keeps = max(m.Has, id), true
		}
	}
	if forwarders != nil {
		s.edit(id, func(r *record) { r.Delivery.Forwarders = forwarders })
	}
	s.touch(c)
}

// forwarders returns the nodes that pass on what this one sends to a group. A journal tracks no
// receipt that would name them, so they are read from the node's table of the tree.
func (s *Session) forwarders(g *group) (ids []string) {
	name, self := g.Name, s.node.Self().ID()
	if !g.key.IsZero() {
		name = seal.NewChannel(g.key, name, nil).Alias()
	}
	for _, table := range s.node.Tables() {
		for _, row := range table.Rows {
			if table.Name == "Multicast tree" && row[0] == name && row[1] != self && !slices.Contains(ids, row[1]) {
				ids = append(ids, row[1])
			}
		}
	}
	return ids
}

// stillWaiting counts the latest messages that would be lost with a session in memory.
func (s *Session) stillWaiting() error {
	waiting := 0
	for _, c := range s.conversations {
		for id := max(c.First, c.Last-maxWaiting); id <= c.Last && s.config.Dir == ""; id++ {
			if r, _ := s.entry(id); r != nil && r.Own && s.delivery(c, r).State == "waiting" {
				waiting++
			}
		}
	}
	if waiting == 0 {
		return nil
	}
	return fmt.Errorf("%w: %d of your messages had not been sent yet", mchannel.ErrUndelivered, waiting)
}
