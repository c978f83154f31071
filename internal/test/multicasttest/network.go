// Package multicasttest runs a multicast layer on every node of a known graph, over
// a router that knows that graph and loses nothing.
package multicasttest

import (
	"bytes"
	"cmp"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// The group that a Network's members are in.
const (
	Group     stack.GroupID = 0x0102030405060708
	GroupName               = "rescue"
)

// Ideal is a medium on which every frame costs the same, and WiFi is 802.11g.
var (
	Ideal = stack.Interface{Unicast: stack.Airtime{Overhead: time.Millisecond}, Broadcast: stack.Airtime{Overhead: time.Millisecond}}
	WiFi  = stack.Interface{
		Unicast:   stack.Airtime{Overhead: 100 * time.Microsecond, Rate: 54e6},
		Broadcast: stack.Airtime{Overhead: 130 * time.Microsecond, Rate: 6e6},
	}
)

// Config describes a Network.
type Config struct {
	Kind    stack.Kind
	Layer   string // As in a stack string.
	Graph   *routing.Graph
	Members []int32
	Medium  stack.Interface // Ideal if zero.
}

// Network is a set of nodes and what they have sent since the last Send.
type Network struct {
	// Infos is what each node says of itself, or nil.
	Infos []*routing.NodeInfo
	Nodes []*Node
	// Frames counts a broadcast once, and a routed packet once for each hop.
	Frames, Bytes int
	Airtime       time.Duration
	// Discard makes routers drop all that they are given.
	Discard bool

	t      testing.TB
	medium []stack.Interface
	queue  []arrival
}

type arrival struct {
	at     int32
	packet *stack.Packet
}

// Node is one stack.
type Node struct {
	*stack.Node
	// Layer is the one under test.
	Layer stack.Layer
	// Got is what the layer has delivered, Sent what it has sent, and Asked the last
	// envelope that it asked the router about.
	Got, Sent []*stack.Packet
	Asked     stack.Envelope
	// Busy is the router's answer to Full.
	Busy bool

	view *routing.Graph
}

// New builds a network.
func New(t testing.TB, c Config) *Network {
	t.Helper()
	n, err := Build(t, c)
	if err != nil {
		t.Fatal(err)
	}
	return n
}

// Build is New for a layer that may be refused.
func Build(t testing.TB, c Config) (*Network, error) {
	n := &Network{t: t, medium: []stack.Interface{cmp.Or(c.Medium, Ideal)}, Infos: make([]*routing.NodeInfo, len(c.Graph.IDs))}
	specs, err := stack.Parse("ROUTER:" + c.Layer)
	if err != nil {
		return nil, err
	}
	virtual := loop.NewVirtual()
	for i, id := range c.Graph.IDs {
		node := &Node{Node: &stack.Node{ID: id, Rand: rand.New(rand.NewPCG(1, uint64(i))), Log: zerolog.Nop()}}
		bottom := stack.Kind{Name: "ROUTER", New: func(b *stack.Base) (stack.Layer, error) { return &router{b, n, node}, nil }}
		top := stack.Kind{Name: "TOP", New: func(b *stack.Base) (stack.Layer, error) { return &sink{b, n, node}, nil }}
		s := friend.Of(node.Node)
		if err := s.Build(node.Node, virtual.NewClock(), specs, []stack.Kind{bottom, c.Kind}, top); err != nil {
			return nil, err
		}
		if err := s.Start(); err != nil {
			return nil, err
		}
		node.Layer, n.Nodes = s.Layers()[1], append(n.Nodes, node)
	}
	for _, m := range c.Members {
		n.Infos[m] = &routing.NodeInfo{Groups: []routing.Joining{{Name: GroupName, Group: Group, Incarnation: 1}}}
		n.Nodes[m].Layer.Notify(mesh.GroupJoined{Group: Group, Incarnation: 1})
	}
	n.Show(c.Graph, All(c.Graph)...)
	return n, nil
}

// Show makes g the graph that the given nodes know, and whose links they send over.
func (n *Network) Show(g *routing.Graph, nodes ...int32) {
	for _, i := range nodes {
		n.Nodes[i].view = &routing.Graph{IDs: g.IDs, Self: i, Nodes: n.Infos, First: g.First, Arcs: g.Arcs}
	}
}

// Packet returns a message of size bytes for the group.
func Packet(size int) *stack.Packet {
	p := stack.NewPacket(nil)
	for i := range size {
		p.Append(byte(i * 7))
	}
	p.Group, p.Class = Group, stack.Data
	return p
}

// Send forgets what has happened so far, hands p to a node's layer, and runs the
// network until it is quiet.
func (n *Network) Send(from int32, p *stack.Packet) {
	n.reset()
	n.Nodes[from].Layer.Down(p)
	n.run()
}

// Inject is Send for a packet that comes up from a node's router.
func (n *Network) Inject(at int32, p *stack.Packet) {
	n.reset()
	n.Nodes[at].Layer.Up(p)
	n.run()
}

func (n *Network) reset() {
	n.Frames, n.Bytes, n.Airtime = 0, 0, 0
	for _, node := range n.Nodes {
		node.Got, node.Sent = nil, nil
	}
}

func (n *Network) run() {
	for i := 0; i < len(n.queue); i++ {
		if i > 1e6 {
			n.t.Fatal("the network does not come to rest")
		}
		n.Nodes[n.queue[i].at].Layer.Up(n.queue[i].packet)
	}
	n.queue = nil
}

// Multicast sends size bytes to the group, and checks that every other member
// within reach gets them once, and nobody else.
func (n *Network) Multicast(from int32, size int) {
	n.t.Helper()
	n.Send(from, Packet(size))
	want := Packet(size).Bytes()
	for i, hops := range n.Nodes[from].view.Hops() {
		copies := 0
		if hops > 0 && n.Infos[i] != nil {
			copies = 1
		}
		got := n.Nodes[i].Got
		if len(got) != copies {
			n.t.Fatalf("node %d got %d copies from node %d, want %d", i, len(got), from, copies)
		}
		if slices.ContainsFunc(got, func(p *stack.Packet) bool {
			return !bytes.Equal(p.Bytes(), want) || p.From != n.Nodes[from].ID || p.To != 0 || p.Group != Group ||
				p.Class != stack.Data || p.Flags != stack.Datagram
		}) {
			n.t.Fatalf("node %d got %d bytes with the envelope %+v", i, got[0].Len(), got[0].Envelope)
		}
	}
	if bad := n.Count("malformed"); bad > 0 {
		n.t.Fatalf("%d packets were taken for malformed", bad)
	}
}

// Count sums, over all nodes, the counter of that name after its layer's prefix.
func (n *Network) Count(name string) (sum int) {
	for _, node := range n.Nodes {
		for key, value := range node.Counters() {
			if _, rest, _ := strings.Cut(key, "."); rest == name {
				sum += int(value)
			}
		}
	}
	return sum
}

type sink struct {
	*stack.Base
	net  *Network
	node *Node
}

func (*sink) Notify(stack.Event) {}

func (s *sink) Up(p *stack.Packet) {
	if s.net.Discard {
		p.Release()
	} else {
		s.node.Got = append(s.node.Got, p)
	}
}
