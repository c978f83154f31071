package radio

import (
	"math"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

const (
	us = time.Microsecond
	ms = time.Millisecond
)

var (
	everyone netip.AddrPort
	media    = []string{"ideal", "wifi", "wifi-b"}
)

// rig is a medium in virtual time with a recording receiver on each vertex.
type rig struct {
	*Medium
	loop *loop.Loop
	at   []*probe // By vertex number.
}

type probe struct {
	loop           *loop.Loop
	got            []reception
	rooms, changes int
	onRoom         func()
}

type reception struct {
	at    time.Duration
	iface int
	from  netip.AddrPort
	data  string
}

func (p *probe) Receive(iface int, from netip.AddrPort, data []byte) {
	p.got = append(p.got, reception{p.loop.Now(), iface, from, string(data)})
}

func (p *probe) Room() {
	p.rooms++
	if p.onRoom != nil {
		p.onRoom()
	}
}

func (p *probe) InterfacesChanged() { p.changes++ }

// take returns what has arrived since the last call, separated by spaces.
func (p *probe) take() string {
	var texts []string
	for _, r := range p.got {
		texts = append(texts, r.data)
	}
	p.got = nil
	return strings.Join(texts, " ")
}

func graph(t testing.TB, text string) *topology.Graph {
	t.Helper()
	g, err := topology.Read(strings.NewReader(text), "test.net")
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// pair is two vertices and a link with these settings.
func pair(t testing.TB, settings string, c Config) *rig {
	t.Helper()
	return newRig(t, "*Vertices 2\n*Edges\n1 2 1 l \""+settings+"\"\n", c)
}

func newRig(t testing.TB, text string, c Config) *rig {
	t.Helper()
	return rigOn(t, graph(t, text), c)
}

func rigOn(t testing.TB, g *topology.Graph, c Config) *rig {
	t.Helper()
	return rigIn(t, loop.NewVirtual(), g, c)
}

func rigIn(t testing.TB, l *loop.Loop, g *topology.Graph, c Config) *rig {
	t.Helper()
	m, err := New(l, g, c)
	if err != nil {
		t.Fatal(err)
	}
	r := &rig{Medium: m, loop: l, at: []*probe{nil}}
	for v := range g.Vertices {
		r.at = append(r.at, &probe{loop: l})
		m.Attach(v+1, r.at[v+1])
	}
	return r
}

func (r *rig) run(d time.Duration) { r.loop.Run(r.loop.Now()+d, nil) }

func (r *rig) addr(vertex int) netip.AddrPort { return r.Interfaces(vertex)[0].Addr }

// say sends a text from the first interface and lets it arrive.
func (r *rig) say(from int, to netip.AddrPort, text string) {
	r.Send(from, 0, to, stack.Data, cause.Other, []byte(text))
	r.run(100 * ms)
}

// saturate keeps a vertex sending as a layer would: until Full, and again at Room.
func (r *rig) saturate(from int, to netip.AddrPort, size int) {
	data := make([]byte, size)
	r.at[from].onRoom = func() {
		for !r.Full(from, 0, to) {
			r.Send(from, 0, to, stack.Data, cause.Other, data)
		}
	}
	r.at[from].onRoom()
}

// goodput returns the bit/s of payload that a vertex has received.
func (r *rig) goodput(vertex int) float64 {
	bytes := 0
	for _, got := range r.at[vertex].got {
		bytes += len(got.data)
	}
	return 8 * float64(bytes) / r.loop.Now().Seconds()
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	t.Logf("%s: %.5g, expected %.5g (%+.2f%%)", what, got, want, 100*(got/want-1))
	if !(math.Abs(got-want) <= tolerance*want) {
		t.Errorf("%s is off by more than %v%%", what, 100*tolerance)
	}
}

func equal[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func eachMedium(t *testing.T, test func(*testing.T, Config)) {
	for _, medium := range media {
		t.Run(medium, func(t *testing.T) { test(t, Config{Medium: medium, Seed: 1}) })
	}
}

// OneWay returns, in order, the vertices that vertex hears and that are not among
// its Neighbours.
func (m *Medium) OneWay(vertex int) []int {
	twoWay := m.Neighbours(vertex)
	var found []int
	for _, p := range m.vertex(vertex).ports {
		for _, a := range p.inbound {
			if _, both := slices.BinarySearch(twoWay, a.from.vertex.number); a.heard && !both {
				found = append(found, a.from.vertex.number)
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// Components returns the sets of vertices that two-way links connect, each in order
// and sorted by their first. Vertices that are absent or off are in none.
func (m *Medium) Components() [][]int {
	var components [][]int
	seen := make([]bool, len(m.vertices)+1)
	for first := 1; first <= len(m.vertices); first++ {
		if seen[first] || !m.vertex(first).works() {
			continue
		}
		seen[first] = true
		component := []int{first}
		for i := 0; i < len(component); i++ {
			for _, n := range m.Neighbours(component[i]) {
				if !seen[n] {
					seen[n] = true
					component = append(component, n)
				}
			}
		}
		slices.Sort(component)
		components = append(components, component)
	}
	return components
}
