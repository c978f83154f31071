// Package radio carries frames between the vertices of a graph, as an ideal medium,
// Wi-Fi or Ethernet. docs/media.md describes the models.
//
// Everything here is called inside the turns of the medium's loop. Vertices are
// numbered from 1, and a number outside the graph panics.
//
// A frame takes this way:
//
//	Send → model (ideal.go, wifi.go or ethernet.go): queue, airtime, collisions
//	     → lost: the link's and the medium's chances
//	     → forward: delay, jitter, the fault hook
//	     → delivery: one timer for the receptions of one instant → Receiver
//
// A datagram given to Route takes it once for every hop (routing.go).
package radio

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net/netip"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

const (
	// MTU is the largest datagram that a vertex takes, unless SetMTU changes it.
	MTU = 1472
	// Headers is the size of the IPv4 and UDP headers that every datagram gets.
	Headers = 28
)

// Config chooses a medium. The zero Config is the ideal medium with no added loss.
type Config struct {
	// Medium is ideal, wifi, wifi-adhoc, wifi-b or ethernet, in any letter case. Empty means ideal.
	Medium string
	// Seed picks every loss, jitter and backoff.
	Seed uint64
	// Loss is the chance of losing any frame, on top of the link's own.
	Loss float64
	// ControlLoss is a further chance that a Control broadcast misses a neighbour.
	ControlLoss float64
	// Capture, if set, gets every frame that Stats counts, as a pcap file.
	Capture io.Writer
}

// Receiver is the node on a vertex.
type Receiver interface {
	// Receive takes a datagram. The data is shared: it must not be changed or kept.
	Receive(iface int, from netip.AddrPort, data []byte)
	// Room follows an answer of true from Full, when that may have changed.
	Room()
	// InterfacesChanged says that Interfaces has a new result.
	InterfacesChanged()
}

// model decides when a frame is on the air, and who could hear it.
type model interface {
	// send takes over the caller's reference to f.
	send(f *frame)
	// full makes sure, if it says true, that the port's room timer will be set.
	full(p *port, to netip.AddrPort) bool
	costs(bandwidth int64) (unicast, broadcast stack.Airtime)
}

// Medium is the air between all vertices of a graph.
type Medium struct {
	clock *loop.Clock
	rand  *rand.Rand
	model model

	vertices []vertex
	byAddr   map[netip.Addr]*vertex
	links    []link // As in the graph.
	version  uint64
	routes   map[*vertex][]*arc // Next hops by destination, made when first needed.

	started     time.Duration
	changes     []topology.Change // Still to come.
	changeTimer *loop.Timer
	onChange    []func(topology.Change)

	loss, controlLoss chance
	fault             func(Frame) Fate
	tap               func(Frame)
	capture           *capture
	stats             Stats

	freeFrames     []*frame
	freeDeliveries []*delivery
	batch          []*delivery // Of the frame that is being forwarded.
	oneArc         [1]*arc     // The result of arcsFor, so that it allocates nothing.
}

// New returns a medium on which g's time 0 is now. What stands at time 0 is up at
// once.
func New(l *loop.Loop, g *topology.Graph, c Config) (*Medium, error) {
	switch {
	case g == nil:
		return nil, errors.New("the medium needs a graph")
	case !(c.Loss >= 0 && c.Loss <= 1):
		return nil, fmt.Errorf("the loss %v is not a chance from 0 to 1", c.Loss)
	case !(c.ControlLoss >= 0 && c.ControlLoss <= 1):
		return nil, fmt.Errorf("the control loss %v is not a chance from 0 to 1", c.ControlLoss)
	}
	if err := g.Validate(); err != nil {
		return nil, err
	}
	m := &Medium{
		clock:       l.NewClock(),
		rand:        rand.New(rand.NewPCG(c.Seed, 0x726164696f)), // A stream that no node shares.
		loss:        chanceOf(c.Loss),
		controlLoss: chanceOf(c.ControlLoss),
		started:     l.Now(),
		changes:     g.Changes(),
	}
	switch strings.ToLower(strings.TrimSpace(c.Medium)) {
	case "", "ideal":
		m.model = ideal{m}
	case "wifi":
		m.model = newWifi(m, &dot11g)
	case "wifi-adhoc":
		m.model = newWifi(m, &dot11gAdhoc)
	case "wifi-b":
		m.model = newWifi(m, &dot11b)
	case "ethernet":
		m.model = &ethernet{Medium: m}
	default:
		return nil, fmt.Errorf("unknown medium %q: choose from ideal, wifi, wifi-adhoc, wifi-b, ethernet", c.Medium)
	}
	if err := m.build(g); err != nil {
		return nil, err
	}
	m.capture = newCapture(c.Capture)
	m.changeTimer = m.clock.NewTimer(m.play)
	m.play()
	return m, nil
}

// Vertices returns the number of vertices.
func (m *Medium) Vertices() int { return len(m.vertices) }

// Attach puts r on a vertex, in place of any receiver that is there.
func (m *Medium) Attach(vertex int, r Receiver) { m.vertex(vertex).receiver = r }

// Detach takes the receiver off a vertex. Frames that it has sent still arrive, and
// the vertex stays in the true graph until its radio is switched off.
func (m *Medium) Detach(vertex int) { m.Attach(vertex, nil) }

// Receiver returns what is attached to a vertex, or nil.
func (m *Medium) Receiver(vertex int) Receiver { return m.vertex(vertex).receiver }

// Interfaces lists a vertex's interfaces that are up: one for each net that it has
// links on, in the graph's order. The list is shared and never changed.
func (m *Medium) Interfaces(vertex int) []stack.Interface {
	v := m.vertex(vertex)
	if v.interfaces == nil {
		for _, p := range v.ports {
			if !p.down {
				v.interfaces = append(v.interfaces, m.describe(p))
			}
		}
	}
	return v.interfaces
}

// describe gives an interface the best of each quality that any of its links has.
func (m *Medium) describe(p *port) stack.Interface {
	best := defaults
	first := true
	for _, a := range p.arcs {
		for _, l := range a.links {
			if first {
				best, first = l.settings, false
			}
			best.Bandwidth = max(best.Bandwidth, l.settings.Bandwidth)
			best.Delay = min(best.Delay, l.settings.Delay)
			best.Cost = min(best.Cost, l.settings.Cost)
		}
	}
	i := stack.Interface{
		Index: p.index, Name: cmp.Or(p.net, "radio"), Addr: p.addr(), MTU: p.vertex.mtu,
		Bandwidth: m.limit(best.Bandwidth), Delay: best.Delay, Cost: best.Cost,
	}
	i.Unicast, i.Broadcast = m.model.costs(i.Bandwidth)
	return i
}

// limit returns the rate at which the medium runs a link of that bandwidth.
func (m *Medium) limit(bandwidth int64) int64 {
	switch model := m.model.(type) {
	case *wifi:
		return min(bandwidth, model.unicast.rate)
	case *ethernet:
		return wireRate
	}
	return bandwidth
}

// Link returns the settings, with defaults filled in, of the link from an interface
// to a neighbour, if it works now. Bandwidth is at most the medium's own.
func (m *Medium) Link(vertex, iface int, neighbour netip.AddrPort) (topology.Settings, bool) {
	p := m.vertex(vertex).port(iface)
	if p == nil {
		return topology.Settings{}, false
	}
	a := m.route(p, neighbour)
	if a == nil {
		return topology.Settings{}, false
	}
	s := a.link.settings
	if a.link.from != vertex {
		s.Loss, s.LossBack = s.LossBack, s.Loss
	}
	s.Bandwidth = m.limit(s.Bandwidth)
	return s, true
}

// Send transmits a copy of data from an interface, to all its neighbours if to is
// zero. It never calls a Receiver itself. An interface that is down or off sends
// nothing.
func (m *Medium) Send(vertex, iface int, to netip.AddrPort, class stack.Class, why cause.Cause, data []byte) {
	p := m.vertex(vertex).port(iface)
	switch {
	case p == nil || !p.works():
	case len(data) > p.vertex.mtu:
		m.stats.Oversize++
	default:
		m.model.send(m.newFrame(p, to, min(class, stack.Data), why, data))
	}
}

// Full reports whether a frame for to, or a broadcast if to is zero, should wait.
// After true, the vertex's receiver gets Room.
func (m *Medium) Full(vertex, iface int, to netip.AddrPort) bool {
	p := m.vertex(vertex).port(iface)
	return p != nil && p.works() && m.model.full(p, to)
}

// chance is a probability in units of 2^-53, so that draws need no floating point.
type chance uint64

const certain chance = 1 << 53

func chanceOf(p float64) chance {
	if !(p > 0) {
		return 0
	}
	return chance(min(p, 1) * float64(certain))
}

func (m *Medium) happens(c chance) bool { return c != 0 && m.draw() < c }

func (m *Medium) draw() chance { return chance(m.rand.Uint64() >> 11) }
