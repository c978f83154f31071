package mchannel

import (
	"cmp"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// Topology is the network as one node knows it at one moment.
type Topology struct {
	// Peers are the nodes that are connected to this one, and this one first.
	Peers []Peer
	Links []Link
}

// Peer is a node of a Topology, whether or not it is in any group.
type Peer struct {
	Member Member
	// Hops is the length of the shortest path. It is -1 if every path crosses a plain
	// OLSR router, which cannot relay messages.
	Hops int
	// Path is the way that a private message takes, with both its ends.
	Path         []Member
	Groups, Tags []string
}

// Link joins two peers, both ways.
type Link struct {
	A, B Member
	// Quality is the chance that a frame and its acknowledgement both arrive. It is
	// zero while the link does not answer.
	Quality float64
	// Net, Bandwidth in bit/s, Delay and Cost are the worse of what the link's ends
	// declare. Two peers have one link for each network that they share, unless another
	// is better in every way.
	Net       string
	Bandwidth int64
	Delay     time.Duration
	Cost      int
}

// Topology returns what the node knows of the network.
func (n *Node) Topology() (t Topology) {
	n.loop.Do(func() {
		if n.top.router == nil || n.closed {
			t.Peers = []Peer{{Member: n.self(), Path: []Member{n.self()}}}
			return
		}
		t = topologyOf(n.top.router.Graph())
	})
	return t
}

func memberAt(g *routing.Graph, n int32) Member {
	if info := g.Nodes[n]; info != nil {
		return Member{g.IDs[n], info.Name}
	}
	return Member{id: g.IDs[n]}
}

// named returns the node with that id, with its name if that is known.
func (n *Node) named(id stack.NodeID) Member {
	if router := n.top.router; router != nil {
		g := router.Graph()
		if i, known := g.Index(id); known && g.Nodes[i] != nil {
			return memberAt(g, i)
		}
	}
	for _, c := range n.sortedChannels() {
		if p := c.roster.Current(id); p != nil && p.Name != "" {
			return memberOf(p.Member)
		}
	}
	return Member{id: id}
}

// reaches reports whether there is a route to id, or no way to tell.
func (n *Node) reaches(id stack.NodeID) bool {
	if n.top.router == nil {
		return true
	}
	g := n.top.router.Graph()
	i, known := g.Index(id)
	return known && g.Hops()[i] >= 0
}

func topologyOf(g *routing.Graph) (t Topology) {
	connected := g.Connected()
	for i, hops := range g.Hops() {
		n := int32(i)
		if !connected[n] {
			continue
		}
		peer := Peer{Member: memberAt(g, n), Hops: int(hops)}
		for _, step := range g.Routes().Path(n) {
			peer.Path = append(peer.Path, memberAt(g, step))
		}
		if info := g.Nodes[n]; info != nil {
			peer.Tags = slices.Clone(info.Tags)
			for _, joining := range info.Groups {
				peer.Groups = append(peer.Groups, joining.Name)
			}
		}
		t.Peers = append(t.Peers, peer)
		for _, arc := range g.Out(n) {
			if arc.To > n {
				t.Links = appendLinks(t.Links, g, n, arc)
			}
		}
	}
	for _, pair := range g.Foreign {
		if connected[pair[0]] {
			t.Links = append(t.Links, Link{A: memberAt(g, pair[0]), B: memberAt(g, pair[1]), Quality: 1})
		}
	}
	slices.SortStableFunc(t.Peers, func(a, b Peer) int { return cmp.Compare(uint(a.Hops), uint(b.Hops)) })
	return t
}

func appendLinks(links []Link, g *routing.Graph, from int32, arc routing.Arc) []Link {
	for _, parallel := range g.Parallel(from, arc) {
		link := Link{A: memberAt(g, from), B: memberAt(g, arc.To)}
		if parallel.Cost < routing.CostSuspect {
			link.Quality = routing.CostUnit / float64(parallel.Cost)
		}
		if m := parallel.Metrics; m != nil {
			link.Net, link.Bandwidth, link.Delay, link.Cost = m.Net, m.Bandwidth, m.Delay, m.Cost
		}
		links = append(links, link)
	}
	return links
}

// Lookup returns the peer that has the given name or ID. The error is
// [ErrNoMember], or [ErrAmbiguous] if two share the name.
func (t Topology) Lookup(name string) (Member, error) {
	members := make([]Member, len(t.Peers))
	for i, peer := range t.Peers {
		members[i] = peer.Member
	}
	return pick(members, name)
}

// Graph returns the topology as a graph that can be saved as Pajek or NetJSON, and
// emulated. Vertex n is Peers[n-1].
func (t Topology) Graph() *topology.Graph {
	g := &topology.Graph{}
	vertex := make(map[Member]int, len(t.Peers))
	for i, peer := range t.Peers {
		vertex[peer.Member] = i + 1
		g.Vertices = append(g.Vertices, topology.Vertex{Label: peer.Member.Name()})
	}
	for _, link := range t.Links {
		loss := math.Round(100*(1-math.Sqrt(link.Quality))) / 100
		g.Links = append(g.Links, topology.Link{From: vertex[link.A], To: vertex[link.B], Settings: topology.Settings{
			Loss: loss, LossBack: loss, Net: link.Net, Bandwidth: link.Bandwidth, Delay: link.Delay, Cost: link.Cost,
		}})
	}
	return g
}
