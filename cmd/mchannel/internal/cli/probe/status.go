package probe

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/mchannel"
)

// StatusOptions are the flags of status.
type StatusOptions struct {
	cli.Flags
	// Wait is how long to listen; zero is until the picture is stable.
	Wait                  time.Duration
	JSON, NetJSON, Tables bool
}

// Status prints who is out there.
func Status(ctx context.Context, env *cli.Env, o StatusOptions) error {
	node, err := env.StartNode(ctx, o.Flags, "status")
	if err != nil {
		return err
	}
	defer node.Close()
	env.Progressf("listening...")
	t := listen(ctx, node, func(t mchannel.Topology, listened, stable time.Duration) bool {
		switch {
		case o.Wait > 0:
			return listened >= o.Wait
		case len(t.Peers) <= 1:
			return listened >= 3*time.Second
		}
		return listened >= 2*time.Second && stable >= time.Second || listened >= 10*time.Second
	})
	s := newStatus(t, node.Neighbours(), friend.Of(node.Node).Media())
	if o.Tables {
		for _, table := range node.Tables() {
			s.Tables = append(s.Tables, statusTable{table.Name, table.Columns, append([][]string{}, table.Rows...)})
		}
	}
	switch {
	case o.NetJSON:
		var text bytes.Buffer
		if err = t.Graph().WriteNetJSON(&text); err == nil {
			err = env.PrintJSON(json.RawMessage(text.Bytes()))
		}
	case o.JSON:
		err = env.PrintJSON(s)
	default:
		err = env.Print(s.text())
	}
	if err == nil && len(s.Nodes) == 0 && ctx.Err() == nil {
		return nobody(env, node)
	}
	return err
}

type status struct {
	Self       identity          `json:"self"`
	Nodes      []statusNode      `json:"nodes"`
	Neighbours []statusNeighbour `json:"neighbours"`
	Links      []statusLink      `json:"links"`
	Interfaces []statusInterface `json:"interfaces"`
	Tables     []statusTable     `json:"tables,omitempty"`
}

type identity struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

type statusNode struct {
	identity
	Hops int `json:"hops"`
	// Quality is the product of the route's links' qualities.
	Quality float64  `json:"quality"`
	Path    []string `json:"path"`
	Groups  []string `json:"groups"`
	Tags    []string `json:"tags"`
	via     string
}

type statusNeighbour struct {
	identity
	Interface string  `json:"interface"`
	TwoWay    bool    `json:"two_way"`
	In        float64 `json:"in"`
	Out       float64 `json:"out"`
	// RTT is nil until it is measured.
	RTT   *float64 `json:"rtt_ms"`
	Fault string   `json:"fault,omitempty"`
}

type statusLink struct {
	A       string  `json:"a"`
	B       string  `json:"b"`
	Quality float64 `json:"quality"`
	Net     string  `json:"net"`
}

type statusInterface struct {
	Name      string     `json:"name"`
	Address   string     `json:"address"`
	Medium    string     `json:"medium"`
	Unicast   statusRate `json:"unicast"`
	Broadcast statusRate `json:"broadcast"`
}

type statusRate struct {
	Bits   int64  `json:"bit_s"`
	Source string `json:"source"`
}

func (r statusRate) String() string {
	return fmt.Sprintf("%s Mbit/s (%s)", strconv.FormatFloat(float64(r.Bits)/1e6, 'f', -1, 64), r.Source)
}

type statusTable struct {
	Name    string     `json:"name"`
	Columns []string   `json:"columns"`
	Rows    [][]string `json:"rows"`
}

func identityOf(m mchannel.Member) identity { return identity{m.ID(), m.Name()} }

func share(p float64) float64 { return math.Round(p*1000) / 1000 }

func newStatus(t mchannel.Topology, neighbours []mchannel.Neighbour, media []host.Medium) *status {
	s := &status{
		Self: identityOf(t.Peers[0].Member), Nodes: []statusNode{}, Neighbours: []statusNeighbour{}, Links: []statusLink{},
		Interfaces: []statusInterface{},
	}
	for _, m := range media {
		s.Interfaces = append(s.Interfaces, statusInterface{m.Interface, m.Address.String(), m.Kind, statusRate(m.Unicast), statusRate(m.Broadcast)})
	}
	quality := map[[2]mchannel.Member]float64{}
	for _, l := range t.Links {
		s.Links = append(s.Links, statusLink{l.A.ID(), l.B.ID(), share(l.Quality), l.Net})
		for _, ends := range [][2]mchannel.Member{{l.A, l.B}, {l.B, l.A}} {
			quality[ends] = max(quality[ends], l.Quality)
		}
	}
	for _, peer := range t.Peers[1:] {
		n := statusNode{
			identity: identityOf(peer.Member), Hops: peer.Hops, Path: []string{}, via: "-",
			Groups: append([]string{}, peer.Groups...), Tags: append([]string{}, peer.Tags...),
		}
		for i, step := range peer.Path {
			n.Path = append(n.Path, step.ID())
			if i == 0 {
				n.Quality = 1
			} else {
				n.Quality *= quality[[2]mchannel.Member{peer.Path[i-1], step}]
			}
		}
		n.Quality = share(n.Quality)
		if len(peer.Path) > 2 {
			n.via = peer.Path[1].Name()
		}
		s.Nodes = append(s.Nodes, n)
	}
	slices.SortStableFunc(s.Nodes, func(a, b statusNode) int {
		return cmp.Or(cmp.Compare(uint(a.Hops), uint(b.Hops)), strings.Compare(a.Name, b.Name))
	})
	for _, n := range neighbours {
		var rtt *float64
		if n.RTT > 0 {
			rtt = new(milliseconds(n.RTT))
		}
		s.Neighbours = append(s.Neighbours, statusNeighbour{identityOf(n.Member), n.Interface, n.TwoWay, share(n.In), share(n.Out), rtt, n.Fault})
	}
	return s
}

func percent(p float64) string { return fmt.Sprintf("%.0f%%", 100*p) }

func (s *status) text() string {
	var parts []string
	if len(s.Nodes) > 0 {
		rows := [][]string{{"NAME", "ID", "HOPS", "VIA", "QUALITY", "GROUPS"}}
		for _, n := range s.Nodes {
			hops, quality := strconv.Itoa(n.Hops), percent(n.Quality)
			if n.Hops < 0 {
				hops, quality = "no route", "-"
			}
			rows = append(rows, []string{n.Name, n.ID, hops, n.via, quality, cmp.Or(strings.Join(n.Groups, ", "), "-")})
		}
		parts = append(parts, cli.Table(rows))
	}
	if len(s.Neighbours) > 0 {
		rows, faults := [][]string{{"NEIGHBOUR", "INTERFACE", "IN", "OUT", "ROUND TRIP"}}, ""
		for _, n := range s.Neighbours {
			out, rtt := percent(n.Out), "-"
			if !n.TwoWay {
				out = "one-way"
			}
			if n.RTT != nil {
				rtt = fmt.Sprintf("%.2f ms", *n.RTT)
			}
			rows = append(rows, []string{n.Name, n.Interface, percent(n.In), out, rtt})
			if n.Fault != "" {
				faults += plaintext.Line(n.Fault) + "\n"
			}
		}
		parts = append(parts, cli.Table(rows)+faults)
	}
	if len(parts) > 0 && len(s.Interfaces) > 0 { // With nobody heard, the advice lists them.
		rows := [][]string{{"INTERFACE", "ADDRESS", "MEDIUM", "UNICAST", "BROADCAST"}}
		for _, i := range s.Interfaces {
			rows = append(rows, []string{i.Name, i.Address, i.Medium, i.Unicast.String(), i.Broadcast.String()})
		}
		parts = append(parts, cli.Table(rows))
	}
	for _, table := range s.Tables {
		parts = append(parts, "== "+plaintext.Line(table.Name)+"\n"+cli.Table(append([][]string{table.Columns}, table.Rows...)))
	}
	return strings.Join(parts, "\n")
}
