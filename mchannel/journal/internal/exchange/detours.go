package exchange

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/stack"
)

// Members drop entries at different times, and one that still has an entry may show nothing that
// would make a lead. This file has every case in which others are therefore asked as well.

const (
	detours, detourTime = 2, time.Second
	maxSearched         = 1024
)

// askOthers adds leads to at most n members of the view, picked at random and due some time apart.
func (x *Exchange) askOthers(except stack.NodeID, why reason, n int, apart time.Duration) {
	others := slices.DeleteFunc(slices.Clone(x.view), func(id stack.NodeID) bool { return id == except })
	x.random.Shuffle(len(others), func(i, j int) { others[i], others[j] = others[j], others[i] })
	for turn, id := range others[:min(len(others), n)] {
		x.follow(lead{from: id, why: why, due: x.now() + time.Duration(turn)*apart})
	}
}

// detourIfLate is for a lead that has waited long. By now its member may have dropped what it
// announced, and those that have it stayed quiet.
func (x *Exchange) detourIfLate(l lead) {
	if l.why != bodies && l.why != detour && x.now() > l.due+repairTime && len(x.view) > 1 {
		x.askOthers(l.from, detour, 1, 0)
	}
}

// lookElsewhere is for a member that has dropped some of what this one lacks. Others may have
// larger bounds, so a few are asked before that is given up.
func (x *Exchange) lookElsewhere(f *fetch) {
	if f.force || f.why == detour {
		return
	}
	x.askOthers(f.from, detour, detours, 0)
	x.drop(func(l lead) bool { return l.from == f.from && l.why != bodies })
	f.force, f.due = true, x.now()+detourTime
	x.follow(f.lead)
}

// searchBodies asks the others in turn for the bodies that a member has dropped. One that still
// has them does not stand out, since it has the same digest.
func (x *Exchange) searchBodies(except stack.NodeID, dropped []replica.ID) {
	dropped = slices.DeleteFunc(dropped, func(id replica.ID) bool { return slices.Contains(x.searched, id) })
	if len(dropped) == 0 || len(x.searched) >= maxSearched {
		return
	}
	x.searched = append(x.searched, dropped...)
	x.askOthers(except, bodies, len(x.view), detourTime)
}
