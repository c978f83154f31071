// Package survey turns what a node knows into what the page draws: its network, its
// tables and its traffic.
package survey

import (
	"maps"
	"math"
	"slices"
	"strconv"

	"github.com/mchannel-go/manet/mchannel"
)

// Network is the network as one node knows it. The node itself is the first peer.
type Network struct {
	Peers []Peer `json:"peers"`
	Links []Link `json:"links"`
	// Advice is given while the node hears nobody.
	Advice []string `json:"advice,omitempty"`
	// Faults names a few of the links that work only by half.
	Faults []string `json:"faults,omitempty"`
}

// Peer is a node. Its Route holds indexes of Peers.
type Peer struct {
	ID     string   `json:"id"`
	Name   string   `json:"name"`
	Hops   int      `json:"hops"`
	Route  []int    `json:"route,omitempty"`
	Groups []string `json:"groups,omitempty"`
}

// Link joins two indexes of Peers.
type Link struct {
	A       int     `json:"a"`
	B       int     `json:"b"`
	Quality float64 `json:"quality"`
}

const maxFaults = 3

// NetworkOf returns what node knows now.
func NetworkOf(node *mchannel.Node) Network {
	t := node.Topology()
	n := Network{Peers: []Peer{}, Links: []Link{}}
	index := make(map[string]int, len(t.Peers))
	for i, peer := range t.Peers {
		index[peer.Member.ID()] = i
	}
	for _, peer := range t.Peers {
		p := Peer{ID: peer.Member.ID(), Name: peer.Member.Name(), Hops: peer.Hops, Groups: peer.Groups}
		for _, step := range peer.Path {
			p.Route = append(p.Route, index[step.ID()])
		}
		n.Peers = append(n.Peers, p)
	}
	for _, link := range t.Links {
		n.Links = append(n.Links, Link{index[link.A.ID()], index[link.B.ID()], math.Round(100*link.Quality) / 100})
	}
	if len(t.Peers) <= 1 {
		n.Advice = node.Diagnose()
	}
	for _, neighbour := range node.Neighbours() {
		if neighbour.Fault != "" && len(n.Faults) < maxFaults {
			n.Faults = append(n.Faults, neighbour.Fault)
		}
	}
	return n
}

// Table is one of a node's tables. It had Total rows, of which Rows are the first.
type Table struct {
	Name    string     `json:"name"`
	Columns []string   `json:"columns"`
	Rows    [][]string `json:"rows"`
	Total   int        `json:"total"`
}

// TablesOf returns the layers' tables, and the counters as one more.
func TablesOf(node *mchannel.Node) (tables []Table) {
	const maxRows = 2000
	counters := mchannel.Table{Name: "counters", Columns: []string{"counter", "value"}}
	stats := node.Stats()
	for _, name := range slices.Sorted(maps.Keys(stats)) {
		counters.Rows = append(counters.Rows, []string{name, strconv.FormatUint(stats[name], 10)})
	}
	for _, t := range append(node.Tables(), counters) {
		rows := append([][]string{}, t.Rows[:min(len(t.Rows), maxRows)]...)
		tables = append(tables, Table{t.Name, t.Columns, rows, len(t.Rows)})
	}
	return tables
}
