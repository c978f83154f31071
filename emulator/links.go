package emulator

import (
	"slices"

	"github.com/mchannel-go/manet/topology"
)

// Cut keeps two vertices from hearing each other until Mend, whatever the graph
// says. Neither is told.
func (n *Network) Cut(a, b int) { n.controlLink(a, b, func() { n.medium.Cut(a, b) }) }

// Mend undoes Cut. If the graph gives the two no link now, it adds one, which lasts
// until the next Cut.
func (n *Network) Mend(a, b int) { n.controlLink(a, b, func() { n.medium.Mend(a, b) }) }

// SetLoss replaces Config.Loss. A value outside 0 to 1 counts as the nearer of them.
func (n *Network) SetLoss(loss float64) {
	n.loop.Do(func() {
		n.medium.SetLoss(loss)
		allowFor(&n.arrival.medium, loss)
	})
}

// SetLinkLoss replaces the graph's loss for the frames that go from one vertex to
// another, in that direction alone. With 1 the link works one way only, and a
// negative loss brings back the graph's.
func (n *Network) SetLinkLoss(from, to int, loss float64) {
	n.controlLink(from, to, func() {
		n.medium.SetLinkLoss(from, to, loss)
		allowFor(&n.arrival.link, loss)
	})
}

func (n *Network) controlLink(a, b int, change func()) {
	n.place(a)
	n.place(b)
	n.loop.Do(func() {
		change()
		n.changed()
	})
}

// Neighbours returns, in order, the vertices that truly have a two-way link with
// vertex now, whatever their nodes believe. A vertex has none while the graph has
// it down, its radio is off, or its node has crashed, closed or frozen.
func (n *Network) Neighbours(vertex int) (neighbours []int) {
	n.place(vertex)
	n.loop.Do(func() { neighbours = slices.Clone(n.current().neighbours[vertex]) })
	return neighbours
}

// Reachable returns, in order, the other vertices that a chain of Neighbours joins
// to vertex now.
func (n *Network) Reachable(vertex int) (reachable []int) {
	n.place(vertex)
	var t *truth
	n.loop.Do(func() { t = n.current() })
	for other := 1; other <= n.Len(); other++ {
		if other != vertex && t.parts[other] == t.parts[vertex] {
			reachable = append(reachable, other)
		}
	}
	return reachable
}

// truth is the true graph at one moment. It is never changed, and its slices are
// indexed by vertex.
type truth struct {
	version    uint64
	neighbours [][]int
	parts      []int // Equal for the vertices that can reach each other.
	awake      []bool
}

// current returns the true graph, and tells the tasks if it is a new one.
func (n *Network) current() *truth {
	stale := n.truth == nil
	for i := range n.places {
		p := &n.places[i]
		if p.started && n.medium.Receiver(i+1) == nil { // Its application has closed it.
			p.started = false
			n.medium.SetRadio(i+1, false)
		}
		stale = stale || n.truth.awake[i+1] != p.awake()
	}
	if !stale && n.truth.version == n.medium.Version() {
		return n.truth
	}
	t := &truth{version: n.medium.Version(), neighbours: make([][]int, n.Len()+1), awake: make([]bool, n.Len()+1)}
	for vertex := 1; vertex <= n.Len(); vertex++ {
		t.neighbours[vertex], t.awake[vertex] = n.medium.Neighbours(vertex), n.places[vertex-1].awake()
	}
	t.parts = partsOf(t.neighbours)
	n.truth = t
	n.post(Changed{})
	return t
}

// changed follows whatever may have changed the true graph. Without tasks nobody
// needs to know before they ask.
func (n *Network) changed() {
	if n.watching() {
		n.current()
	}
}

// partsOf labels each vertex with the lowest one that it can reach.
func partsOf(neighbours [][]int) []int {
	parts := make([]int, len(neighbours))
	var queue []int
	for first := 1; first < len(neighbours); first++ {
		if parts[first] != 0 {
			continue
		}
		parts[first], queue = first, append(queue[:0], first)
		for i := 0; i < len(queue); i++ {
			for _, next := range neighbours[queue[i]] {
				if parts[next] == 0 {
					parts[next], queue = first, append(queue, next)
				}
			}
		}
	}
	return parts
}

// arrival holds the lowest chances so far that a control broadcast gets past the
// medium and past a link. A loss of 1 is left out: waiting does not help then.
type arrival struct{ medium, link, control float64 }

func arrivalOf(g *topology.Graph, config Config) arrival {
	a := arrival{1, 1, 1}
	allowFor(&a.medium, config.Loss)
	allowFor(&a.control, config.ControlLoss)
	for _, link := range g.Links {
		s := link.Settings
		allowFor(&a.link, 1-(1-s.Loss)*(1-s.BroadcastLoss))
		allowFor(&a.link, 1-(1-s.LossBack)*(1-s.BroadcastLoss))
	}
	return a
}

// allowFor lowers a chance of arriving to what a loss leaves.
func allowFor(chance *float64, loss float64) {
	if loss < 1 {
		*chance = min(*chance, 1-loss)
	}
}

// tries returns how often a broadcast must be sent, on average, to cross the worst link.
func (a arrival) tries() float64 { return 1 / (a.medium * a.link * a.control) }
