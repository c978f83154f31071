package omcast

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

const groupName = "rescue"

var rescue = mesh.GroupID(groupName)

// rig is a network whose stacks end at OMCAST.
type rig struct {
	*stacktest.Net
	t testing.TB
}

// newRig links so many vertices by edges such as "1 2,2 3", with reliability off.
func newRig(t testing.TB, params string, vertices int, edges string, options ...func(*stacktest.Config)) rig {
	t.Helper()
	config := stacktest.Config{
		Graph: stacktest.Graph(t, fmt.Sprintf("*Vertices %d\n*Edges\n%s\n", vertices, strings.ReplaceAll(edges, ",", "\n"))),
		Stack: "UDP:OMCAST(" + params + ")", Kinds: []stack.Kind{Kind()},
		Setup: func(n *stacktest.Node) { n.BestEffort, n.Name = true, fmt.Sprint("n", n.Vertex) },
	}
	for _, option := range options {
		option(&config)
	}
	return rig{stacktest.New(t, config), t}
}

func reliable(c *stacktest.Config) { c.Setup = nil }

func line(vertices int) string {
	var edges []string
	for v := 1; v < vertices; v++ {
		edges = append(edges, fmt.Sprint(v, v+1))
	}
	return strings.Join(edges, ",")
}

func star(vertices int) string {
	var edges []string
	for v := 2; v <= vertices; v++ {
		edges = append(edges, fmt.Sprint(1, v))
	}
	return strings.Join(edges, ",")
}

func (r rig) layer(vertex int) *layer { return stacktest.Layer[*layer](r.Net, vertex) }

// join also gives the members time to meet.
func (r rig) join(vertices ...int) {
	for _, v := range vertices {
		r.Do(func() { r.layer(v).Join(groupName) })
	}
	r.Run(2 * time.Second)
}

// view returns a member's view as "vertex:hops vertex:hops".
func (r rig) view(vertex int) string {
	var members []string
	for _, m := range r.layer(vertex).Members(rescue) {
		members = append(members, fmt.Sprintf("%d:%d", stacktest.Vertex(m.ID), m.Hops))
	}
	return strings.Join(members, " ")
}

func (r rig) awaitView(vertex int, want string, limit time.Duration) {
	r.t.Helper()
	if !r.RunUntil(limit, func() bool { return r.view(vertex) == want }) {
		r.t.Fatalf("after %v the view of %d is %q, want %q", limit, vertex, r.view(vertex), want)
	}
}

// send returns the data frames that a packet takes, as "from>to", with 0 for all in range.
func (r rig) send(vertex int, e stack.Envelope, data []byte) string {
	var frames []string
	r.Medium.SetTap(func(f radio.Frame) {
		if f.Class == stack.Data {
			frames = append(frames, fmt.Sprintf("%d>%d", f.From, f.To))
		}
	})
	for _, n := range r.Nodes() {
		n.Packets = nil
	}
	e.Class = stack.Data
	r.Send(vertex, e, data)
	r.Run(200 * time.Millisecond)
	r.Medium.SetTap(nil)
	return strings.Join(frames, " ")
}

// receivers lists a vertex for each packet that has come up since the last send.
func (r rig) receivers() string {
	var vertices []string
	for _, n := range r.Nodes() {
		for range n.Packets {
			vertices = append(vertices, fmt.Sprint(n.Vertex))
		}
	}
	return strings.Join(vertices, " ")
}

func equal[T comparable](t testing.TB, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}
