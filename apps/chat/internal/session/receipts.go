package session

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/mchannel-go/manet/mchannel"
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
