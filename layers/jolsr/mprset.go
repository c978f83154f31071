package jolsr

import (
	"cmp"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// goodCost is the highest cost of a link that floods can count on.
const goodCost = 2 * routing.CostUnit

func (l *layer) selectedBy(n *neighbour) bool { return l.Now() < n.selectorUntil }

// symmetricNeighbours returns the neighbours with a symmetric link, sorted by id.
func (l *layer) symmetricNeighbours() []*neighbour {
	var list []*neighbour
	for k := range l.allLinks {
		if k.symmetric {
			list = append(list, k.neighbour)
		}
	}
	slices.SortFunc(list, func(a, b *neighbour) int { return cmp.Compare(a.id, b.id) })
	return slices.Compact(list)
}

func (l *layer) reviewMPRs() {
	if l.selectMPRs() {
		l.helloSoon()
	}
}

// selectMPRs brings the MPR set (RFC 3626 section 4.3.3) up to date, and reports
// whether it has changed. Where some links are poor, it first covers what good
// links alone can, so that floods do not depend on poor ones. It starts from the
// relays that R1, R2 or R3 has picked.
func (l *layer) selectMPRs() (changed bool) {
	neighbours := l.symmetricNeighbours()
	for _, n := range neighbours {
		l.mprsStale = n.expireTwoHop(l.Now()) || l.mprsStale
	}
	if !l.mprsStale {
		return false
	}
	l.mprsStale = false

	good := make(map[stack.NodeID]bool, len(neighbours)) // Holds every symmetric neighbour.
	for _, n := range neighbours {
		good[n.id] = slices.ContainsFunc(n.links, func(k *link) bool { return k.symmetric && k.cost <= goodCost })
	}
	all, reliable := make([]olsr.Candidate, len(neighbours)), make([]olsr.Candidate, len(neighbours))
	mixed := false
	for i, n := range neighbours {
		all[i].Willingness, reliable[i].Willingness = n.willingness, n.willingness
		info, nearGood := l.infoOf(n.id), good[n.id]
		for _, t := range n.twoHop {
			direct, isNeighbour := good[t.id]
			if t.id == l.ID || direct {
				continue
			}
			if !isNeighbour {
				all[i].Reaches = append(all[i].Reaches, t.id)
			}
			far := info.LinksTo(t.id)
			sound := nearGood && (len(far) == 0 || far[0].Cost <= goodCost)
			if mixed = mixed || !sound || isNeighbour; sound {
				reliable[i].Reaches = append(reliable[i].Reaches, t.id)
			}
		}
	}
	for i, n := range neighbours {
		if loc := l.locals[n.id]; loc != nil && loc.picked && l.selection.Floods() && n.willingness != olsr.WillNever {
			all[i].Selected, reliable[i].Selected = true, true
		}
	}
	if mixed {
		olsr.SelectMPRs(reliable)
		for i := range all {
			all[i].Selected = reliable[i].Selected
		}
	}
	olsr.SelectMPRs(all)
	for i, n := range neighbours {
		changed = changed || n.mpr != all[i].Selected
		n.mpr = all[i].Selected
	}
	if changed && l.selection.Floods() {
		l.reviewSoon()
	}
	return changed
}
