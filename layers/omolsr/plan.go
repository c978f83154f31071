package omolsr

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/tree"
	"github.com/mchannel-go/manet/stack"
)

// shape is a way to plan a tree.
type shape uint8

const (
	spanning shape = iota
	broadcast
	steiner
)

var planners = [...]func(*routing.Graph, int32, []int32) *tree.Tree{
	spanning: tree.Spanning, broadcast: tree.Broadcast, steiner: tree.Steiner,
}

func (s shape) tree(g *routing.Graph, receivers []stack.NodeID) *tree.Tree {
	return planners[s](g.ForTrees(), g.Self, numbersOf(g, receivers))
}

// plan is what this node sends so that a message reaches a set of receivers. It is
// not changed once made.
type plan struct {
	shape     shape
	receivers []stack.NodeID

	branches   []branch
	missing    []stack.NodeID // Receivers that the tree lacks.
	forwarders []stack.NodeID
	headerSize int   // Of the largest branch.
	hops       []hop // Of a tree of links: its transmitters.
}

// branch is one packet of a plan, for either to or targets.
type branch struct {
	to      stack.NodeID
	targets []stack.NodeID
	header  []byte
}

// hop is what one transmitter has to do.
type hop struct {
	children int
	cost     int // Of the links to them.
	header   int // Bytes of forest.
}

func (p *plan) add(b branch) {
	p.branches = append(p.branches, b)
	p.headerSize = max(p.headerSize, multicast.HeaderSize+len(b.header))
}

func newPlan(g *routing.Graph, s shape, receivers []stack.NodeID) *plan {
	t := s.tree(g, receivers)
	var p *plan
	if s == spanning {
		p = spanningPlan(g, t)
	} else {
		p = forestPlan(g, t)
	}
	p.shape, p.receivers, p.forwarders = s, slices.Clone(receivers), idsOf(g, t.Forwarders())
	for _, id := range receivers {
		if n, known := g.Index(id); !known || !t.Has(n) {
			p.missing = append(p.missing, id)
		}
	}
	return p
}

// planFor returns the plan for a message of this node's own, of size bytes.
func (l *layer) planFor(receivers []stack.NodeID, size int) *plan {
	if l.tag == multicast.TagSpanning {
		return l.cachedPlan(spanning, receivers)
	}
	radio := l.cachedPlan(broadcast, receivers)
	interfaces := l.transport.Interfaces()
	if l.tag == multicast.TagRadio || len(interfaces) == 0 {
		return radio
	}
	// Other nodes' radios are not known, so they are taken to be like this one's first.
	medium := &interfaces[0]
	if medium.Broadcast.Of(size) <= medium.Unicast.Of(size) {
		return radio
	}
	if unicasts := l.cachedPlan(steiner, receivers); unicasts.airtime(medium, size) < radio.airtime(medium, size) {
		return unicasts
	}
	return radio
}

// lowerHeaders is about what the layers below add to a packet.
const lowerHeaders = 32

// airtime estimates what a payload of size bytes takes along a tree of links, if each
// transmitter either broadcasts and repairs by unicast, or unicasts to each child.
func (p *plan) airtime(medium *stack.Interface, size int) time.Duration {
	var total time.Duration
	for _, h := range p.hops {
		frame := lowerHeaders + multicast.HeaderSize + h.header + size
		unicast := medium.Unicast.Of(frame)
		repairs := unicast * time.Duration(h.cost-h.children*routing.CostUnit) / routing.CostUnit
		total += min(medium.Broadcast.Of(frame), unicast*time.Duration(h.children)) + repairs
	}
	return total
}

// The bounds of the cache: two plans for each group that a node can join, unless
// they are large.
const (
	maxPlans  = 2 * limits.Groups
	maxListed = 4 * limits.Nodes
)

// planCache holds the plans for one graph, the latest used first. A plan depends on
// the receivers and not on their group, so it also serves a part of a group.
type planCache struct {
	graph  *routing.Graph
	plans  []*plan
	listed int // Receivers and forwarders in all plans.
}

func (l *layer) cachedPlan(s shape, receivers []stack.NodeID) *plan {
	c := &l.plans
	if g := l.Router.Graph(); g != c.graph {
		*c = planCache{graph: g}
	}
	i := slices.IndexFunc(c.plans, func(p *plan) bool { return p.shape == s && slices.Equal(p.receivers, receivers) })
	if i < 0 {
		l.planned.Add(1)
		p := newPlan(c.graph, s, receivers)
		c.listed += p.listed()
		for last := len(c.plans) - 1; last >= 0 && (last+1 >= maxPlans || c.listed > maxListed); last-- {
			c.listed -= c.plans[last].listed()
			c.plans = slices.Delete(c.plans, last, last+1)
		}
		i, c.plans = len(c.plans), append(c.plans, p)
	}
	p := c.plans[i]
	copy(c.plans[1:], c.plans[:i])
	c.plans[0] = p
	return p
}

func (p *plan) listed() int { return len(p.receivers) + len(p.forwarders) }

// numbersOf returns the node numbers of those ids that are in g.
func numbersOf(g *routing.Graph, ids []stack.NodeID) []int32 {
	numbers := make([]int32, 0, len(ids))
	for _, id := range ids {
		if n, known := g.Index(id); known {
			numbers = append(numbers, n)
		}
	}
	return numbers
}

func idsOf(g *routing.Graph, numbers []int32) []stack.NodeID {
	ids := make([]stack.NodeID, len(numbers))
	for i, n := range numbers {
		ids[i] = g.IDs[n]
	}
	return ids
}
