// Package lab lets the page see and change an emulated network: the truth, as opposed
// to what any one node believes.
package lab

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"sync"

	"github.com/mchannel-go/manet/apps/chat/internal/survey"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

// Lab is safe to use from any goroutine.
type Lab struct {
	network *emulator.Network
	graph   *topology.Graph
	flights flights
	stop    func()

	mu   sync.Mutex
	cut  map[pair]bool // Has every pair that was ever linked.
	off  map[int]bool
	loss float64
}

type pair [2]int

func pairOf(a, b int) pair { return pair{min(a, b), max(a, b)} }

// New returns the lab of a paced network that runs on graph.
func New(network *emulator.Network, graph *topology.Graph) *Lab {
	l := &Lab{network: network, graph: graph, cut: map[pair]bool{}, off: map[int]bool{}}
	for _, link := range graph.Links {
		if link.From != link.To {
			l.cut[pairOf(link.From, link.To)] = false
		}
	}
	l.stop = network.WatchFrames(l.flights.add)
	return l
}

// Close stops watching the network.
func (l *Lab) Close() { l.stop() }

func (l *Lab) check(vertices ...int) error {
	for _, v := range vertices {
		if v < 1 || v > len(l.graph.Vertices) {
			return fmt.Errorf("there is no vertex %d; they are 1 to %d", v, len(l.graph.Vertices))
		}
	}
	return nil
}

// SetLink cuts a link, or mends or makes one.
func (l *Lab) SetLink(a, b int, up bool) error {
	if err := l.check(a, b); err != nil {
		return err
	} else if a == b {
		return fmt.Errorf("a link needs two vertices, not %d twice", a)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.cut[pairOf(a, b)] = !up
	if up {
		l.network.Mend(a, b)
	} else {
		l.network.Cut(a, b)
	}
	return nil
}

// SetRadio switches a vertex's radio.
func (l *Lab) SetRadio(vertex int, on bool) error {
	if err := l.check(vertex); err != nil {
		return err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.off[vertex] = !on
	l.network.SetRadio(vertex, on)
	return nil
}

// SetLoss sets the chance of losing any frame.
func (l *Lab) SetLoss(loss float64) error {
	if loss < 0 || loss > 1 {
		return fmt.Errorf("the loss cannot be %v: use 0 to 1", loss)
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.loss = loss
	l.network.SetLoss(loss)
	return nil
}

// State is the network as it truly is.
type State struct {
	Loss     float64  `json:"loss"`
	Vertices []Vertex `json:"vertices"`
	Links    []Link   `json:"links"`
}

// Vertex n of the graph is Vertices[n-1].
type Vertex struct {
	ID     string  `json:"id"`
	Name   string  `json:"name"`
	X      float64 `json:"x"`
	Y      float64 `json:"y"`
	Off    bool    `json:"off,omitempty"`
	Unread int     `json:"unread,omitempty"`
}

// Link joins two vertices. Its State is "up", "cut", or "off" if an end is.
type Link struct {
	A     int    `json:"a"`
	B     int    `json:"b"`
	State string `json:"state"`
}

// State leaves out the links that the graph has down now, and Unread to the caller.
func (l *Lab) State() State {
	l.mu.Lock()
	defer l.mu.Unlock()
	s := State{Loss: l.loss, Links: []Link{}}
	up := map[pair]bool{}
	for i, v := range l.graph.Vertices {
		self := l.network.Node(i + 1).Self()
		s.Vertices = append(s.Vertices, Vertex{ID: self.ID(), Name: self.Name(), X: v.X, Y: v.Y, Off: l.off[i+1]})
		for _, neighbour := range l.network.Neighbours(i + 1) {
			up[pairOf(i+1, neighbour)] = true
		}
	}
	order := func(p, q pair) int { return cmp.Or(p[0]-q[0], p[1]-q[1]) }
	for _, p := range slices.SortedFunc(maps.Keys(l.cut), order) {
		switch {
		case l.cut[p]:
			s.Links = append(s.Links, Link{p[0], p[1], "cut"})
		case up[p]:
			s.Links = append(s.Links, Link{p[0], p[1], "up"})
		case l.off[p[0]] || l.off[p[1]]:
			s.Links = append(s.Links, Link{p[0], p[1], "off"})
		}
	}
	return s
}

// Meter returns a new meter of all that is on the air.
func (l *Lab) Meter() *survey.Meter {
	return survey.NewMeter("On the air, in the whole network", []string{"Data", "Acknowledgements", "Upkeep"}, func() []uint64 {
		bytes := l.network.Stats().Bytes
		return []uint64{bytes.Data, bytes.Ack, bytes.Control}
	})
}
