package delivery

import (
	"cmp"
	"slices"

	"github.com/mchannel-go/manet/stack"
)

// Receipt follows one message. Its invariants:
//
//   - Those whom it expects are fixed when it is made.
//   - Each is settled once, as having the whole message or as lacking it for good.
//   - It is Done when all are, or when nothing more will be known, and never changes again.
type Receipt struct {
	Done bool
	// Forwarders are the nodes chosen to pass a group message on.
	Forwarders []stack.NodeID
	// Changed, if set, is called inside the loop after each change.
	Changed func()

	expected []*Peer // Sorted by ID.
	fates    []fate
	open     int
}

type fate uint8

const (
	unsettled fate = iota
	reached
	lost
)

func byID(p *Peer, id stack.NodeID) int { return cmp.Compare(p.ID, id) }

func newReceipt(expected []*Peer) *Receipt {
	slices.SortStableFunc(expected, func(a, b *Peer) int { return byID(a, b.ID) })
	return &Receipt{Done: len(expected) == 0, expected: expected, fates: make([]fate, len(expected)), open: len(expected)}
}

// Peers returns those of the expected that have the message, and those that do not.
func (r *Receipt) Peers() (have, lack []*Peer) {
	for i, p := range r.expected {
		if r.fates[i] == reached {
			have = append(have, p)
		} else {
			lack = append(lack, p)
		}
	}
	return have, lack
}

// settle and finish do nothing to a nil receipt.
func (r *Receipt) settle(p *Peer, has bool) {
	if r == nil || r.Done {
		return
	}
	i, found := slices.BinarySearchFunc(r.expected, p.ID, byID)
	if !found || r.expected[i] != p || r.fates[i] != unsettled {
		return
	}
	r.fates[i] = lost
	if has {
		r.fates[i] = reached
	}
	r.open--
	r.update(r.open == 0)
}

func (r *Receipt) finish() {
	if r != nil && !r.Done {
		r.update(true)
	}
}

func (r *Receipt) update(done bool) {
	r.Done = done
	if r.Changed != nil {
		r.Changed()
	}
}
