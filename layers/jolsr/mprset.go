package jolsr

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/relays"
	"github.com/mchannel-go/manet/stack"
)

// goodCost is the highest cost of a link that floods can count on.
const goodCost = 2 * routing.CostUnit

// mprSet selects the MPRs (section 8.3), and marks them in the neighbour set. Unless it
// is stale, they cover every strict two-hop neighbour that a willing neighbour reaches.
// It is brought up to date before each HELLO.
type mprSet struct {
	*env
	links    *linkset.Set
	topology *topologySet
	relays   *relays.Selector
	stale    bool
}

func (m *mprSet) invalidate() { m.stale = true }

// review updates the set, and has any change announced.
func (m *mprSet) review() {
	if m.update() {
		m.mode.helloSoon()
	}
}

func (m *mprSet) reselect() {
	m.invalidate()
	m.review()
}

// greeting reports whether a node has just been heard, and is about to be a neighbour.
func (m *mprSet) greeting(id stack.NodeID) bool {
	n := m.links.Neighbours[id]
	return n != nil && !n.Links[0].Sensing.Failed && n.Links[0].Sensing.Backoff == 0
}

// update brings the set up to date, and reports whether it has changed. Where some links
// are poor, it first covers what good links alone can, so that floods do not depend on
// poor ones. It starts from the relays that R1, R2 or R3 has picked.
func (m *mprSet) update() (changed bool) {
	neighbours := m.links.SymmetricNeighbours()
	for _, n := range neighbours {
		m.stale = n.ExpireTwoHop(m.Now()) || m.stale
	}
	if !m.stale {
		return false
	}
	m.stale = false
	m.links.ReviewCrowds()

	good := make(map[stack.NodeID]bool, len(neighbours)) // Holds every symmetric neighbour.
	for _, n := range neighbours {
		good[n.ID] = slices.ContainsFunc(n.Links, func(k *linkset.Link) bool { return k.Symmetric && k.Cost <= goodCost })
	}
	all, reliable := make([]olsr.Candidate, len(neighbours)), make([]olsr.Candidate, len(neighbours))
	mixed := false
	for i, n := range neighbours {
		all[i] = olsr.Candidate{Willingness: n.Willingness, Selected: m.relays.Floods(n.ID) && n.Willingness != olsr.WillNever}
		reliable[i] = all[i]
		info, nearGood := m.topology.advertOf(n.ID).Info(), good[n.ID]
		for _, t := range n.TwoHop {
			direct, isNeighbour := good[t.ID]
			if t.ID == m.ID || direct {
				continue
			}
			if !isNeighbour && m.greeting(t.ID) {
				m.stale = true
				continue
			}
			if !isNeighbour {
				all[i].Reaches = append(all[i].Reaches, t.ID)
			}
			far := info.LinksTo(t.ID)
			sound := nearGood && (len(far) == 0 || far[0].Cost <= goodCost)
			mixed = mixed || !sound || isNeighbour
			if sound {
				reliable[i].Reaches = append(reliable[i].Reaches, t.ID)
			}
		}
	}
	markGateways(neighbours, all)
	if mixed {
		olsr.SelectMPRs(reliable)
		for i := range all {
			all[i].Selected = reliable[i].Selected
		}
	}
	olsr.SelectMPRs(all)
	for i, n := range neighbours {
		changed = changed || n.MPR != all[i].Selected
		n.MPR = all[i].Selected
	}
	if changed {
		m.relays.MPRsChanged()
	}
	return changed
}

// markGateways marks the links to the neighbours that reach farther, if those are few.
func markGateways(neighbours []*linkset.Neighbour, all []olsr.Candidate) {
	const share = 4
	gateways := 0
	for _, c := range all {
		gateways += min(len(c.Reaches), 1)
	}
	for i, n := range neighbours {
		for _, k := range n.Links {
			k.Gateway = len(all[i].Reaches) > 0 && share*gateways <= len(all)
		}
	}
}
