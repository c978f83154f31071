package exchange

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/stack"
)

// reason says why a member may have what this one lacks.
type reason uint8

const (
	differs reason = iota // It has a digest that this replica has not had.
	named                 // It has named an entry that has not come.
	brings                // The same, in a Want. It is a newcomer, whose news nobody else has heard of.
	doubt                 // Messages were lost.
	detour                // Another member has dropped what this one lacks.
	bodies                // It may have bodies that are missing.
)

// lead is a cause to fetch from a member. It waits for a while, and most lapse meanwhile.
type lead struct {
	from   stack.NodeID
	why    reason
	digest uint64
	needs  replica.ID // For bodies, the first to ask for.
	due    time.Duration

	force    bool // What the member has dropped is given up.
	size     int  // Of the next answer, or zero for the least.
	timeouts int
}

const (
	// fetchTurn is each member's part of the wait before a fetch, since all may have the same lead.
	fetchTurn = 30 * time.Millisecond
	maxLeads  = 2048
)

func (x *Exchange) lapsed(l lead) bool {
	switch l.why {
	case differs:
		return x.replica.HasHad(l.digest)
	case named, brings:
		return x.replica.Head(l.needs.Log) >= l.needs.Seq
	case bodies:
		return len(x.replica.Missing(l.needs, 1)) == 0
	default:
		return false
	}
}

// follow adds a lead, in place of one of its kind to that member. Each named entry has its own,
// since each gets its time to come.
func (x *Exchange) follow(l lead) {
	if x.lapsed(l) {
		return // Or an old digest that comes late would take the place of a new one.
	}
	if l.why != bodies && slices.ContainsFunc(x.leads, func(old lead) bool { return old.from == l.from && old.force }) {
		return // That one gets all that the member has, after the detours.
	}
	x.drop(func(old lead) bool {
		return old.from == l.from && old.why == l.why && (l.why != named || old.needs == l.needs)
	})
	if len(x.leads) < maxLeads {
		x.leads = append(x.leads, l)
	}
}

// dropServed drops the leads that a fetch for l serves. A detour serves only detours, since it ends
// at what the member has dropped.
func (x *Exchange) dropServed(l lead) {
	x.drop(func(other lead) bool {
		served := other.why == l.why || l.why != bodies && l.why != detour && other.why != bodies
		return served && other.from == l.from
	})
}

func (x *Exchange) drop(which func(lead) bool) { x.leads = slices.DeleteFunc(x.leads, which) }

// nextLead returns the lead to follow now, or else when to ask again. No entry waits for a body.
func (x *Exchange) nextLead() (l *lead, next time.Duration) {
	next = stack.Never
	for _, other := range x.leads {
		next = min(next, other.due)
		if other.due <= x.now() && (l == nil || l.why == bodies && other.why != bodies || (l.why == bodies) == (other.why == bodies) && other.due < l.due) {
			l = &other
		}
	}
	return l, next
}
