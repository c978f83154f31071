package jolsr

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// motion decides what is news while nodes move on a radio. Links then come and go all the time,
// and flooding each change would fill the air. A link has a detour if a neighbour leads to the same
// node, over links that work and are advertised. The coming or going of such a link changes nobody's
// reach, and packets find their way round it, so it waits for lazyGap, or until packets keep
// being sent to it in vain. That is the datapath validation of RPL (RFC 6550).
type motion struct {
	*env
	links     *linkset.Set
	topology  *topologySet
	publisher *publisher

	lazyTimer *stack.Timer // Ends the wait.
	detours   int          // Packets that have taken one since the last advert.
}

const (
	lazyGap = 20 * time.Second
	// So many packets that go round cost about as much as an advert.
	maxDetours = 6
)

func (m *motion) moving() bool {
	return slices.ContainsFunc(m.links.Ports, (*linkset.Port).Moving)
}

// works reports whether any of the links to one node is not suspect.
func works(links []routing.Link) bool {
	return slices.ContainsFunc(links, func(k routing.Link) bool { return k.Cost < routing.CostSuspect })
}

// advertised reports whether the adverts of both ends have a link that works.
func (m *motion) advertised(a, b stack.NodeID) bool {
	return works(m.topology.advertOf(a).Info().LinksTo(b)) && works(m.topology.advertOf(b).Info().LinksTo(a))
}

func (m *motion) hasDetour(to stack.NodeID) bool {
	for k := range m.links.All {
		_, hears := slices.BinarySearchFunc(k.Neighbour.TwoHop, to, func(t linkset.TwoHop, id stack.NodeID) int { return cmp.Compare(t.ID, id) })
		if hears && k.Symmetric && !k.Suspect() && m.advertised(m.ID, k.ID) && m.advertised(k.ID, to) {
			return true
		}
	}
	return false
}

// helloCanWait reports whether the next HELLO is soon enough, since no node that is only
// heard yet would lead anywhere new.
func (m *motion) helloCanWait() bool {
	if !m.moving() {
		return false
	}
	for k := range m.links.All {
		if !k.Sensing.Failed && !m.advertised(m.ID, k.ID) && !m.hasDetour(k.ID) {
			return false
		}
	}
	return true
}

// advertCanWait reports whether only links with a detour have changed. If so, it sets the timer.
func (m *motion) advertCanWait(encode func() *advert.Advert) bool {
	sentAt, _ := m.publisher.state()
	if !m.moving() || m.Now() >= sentAt+lazyGap || m.detours >= maxDetours {
		return false
	}
	old, next := m.topology.self.advert, encode()
	if old == nil || next == nil || next.Flags&advert.Complete == 0 || next.Flags != old.Flags || !slices.Equal(old.Groups, next.Groups) {
		return false
	}
	wait := true
	advert.EachNeighbour(old.Links, next.Links, func(was, is []routing.Link) {
		if either := slices.Concat(was, is); works(was) != works(is) || len(was) != len(is) && !works(either) {
			wait = wait && m.hasDetour(either[0].To)
		}
	})
	if wait {
		m.lazyTimer.At(sentAt + lazyGap)
	}
	return wait
}

// reviewDetours follows whatever may have taken a detour away.
func (m *motion) reviewDetours() {
	if m.lazyTimer.Deadline() != stack.Never {
		m.publisher.review()
	}
}

func (m *motion) detoured() {
	if m.lazyTimer.Deadline() != stack.Never {
		m.detours++
		m.reviewDetours()
	}
}

func (m *motion) endWait() {
	m.detours = 0
	m.lazyTimer.Stop()
}
