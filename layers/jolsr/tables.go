package jolsr

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
)

// Tables implements host.Tabler.
func (l *layer) Tables() []host.Table {
	g := l.Graph()
	return append([]host.Table{l.neighbourTable(), l.mprTable(), topologyTable(g), routeTable(g), membersTable(g)}, l.flows.Tables()...)
}

// Neighbours implements routing.Neighbourhood.
func (l *layer) Neighbours() []routing.Neighbour {
	list := make([]routing.Neighbour, 0, l.links.Len())
	for k := range l.links.All {
		in, out := shares(k)
		list = append(list, routing.Neighbour{
			ID: k.ID, Interface: k.Port.Name, Symmetric: k.Symmetric, In: in, Out: out, RTT: k.RTT(), Fault: l.topology.faultOf(k),
			MPR: k.Neighbour.MPR, Selector: k.Neighbour.Selector(l.Now()),
		})
	}
	slices.SortStableFunc(list, func(a, b routing.Neighbour) int { return cmp.Compare(a.ID, b.ID) })
	return list
}

// shares returns those of the frames that arrive each way. None is known to on a link that does not answer.
func shares(k *linkset.Link) (in, out float64) {
	if k.Suspect() || k.Fault() == hop.Unanswered {
		return 0, 0
	}
	return k.In(), k.Out()
}

func (l *layer) neighbourTable() host.Table {
	t := host.Table{Name: "Neighbours", Columns: []string{"node", "name", "interface", "address", "state", "in", "out", "rtt", "neighbours"}}
	for k := range l.links.All {
		in, out := shares(k)
		state := "symmetric"
		if !k.Symmetric {
			state = "one-way"
		} else if k.Suspect() {
			state = "not answering"
		}
		t.Rows = append(t.Rows, []string{
			k.ID.String(), nameOf(l.topology.advertOf(k.ID).Info()), k.Port.Name, k.Addr.String(), state,
			fmt.Sprintf("%.0f%%", 100*in), fmt.Sprintf("%.0f%%", 100*out),
			k.RTT().Round(10 * time.Microsecond).String(), strconv.Itoa(len(k.Neighbour.TwoHop)),
		})
	}
	return t
}

func (l *layer) mprTable() host.Table {
	t := host.Table{Name: "MPRs", Columns: []string{"node", "name", "relays for this node", "this node relays for it"}}
	word := map[bool]string{true: "yes", false: "no"}
	for _, n := range l.links.SymmetricNeighbours() {
		if n.MPR || n.Selector(l.Now()) {
			t.Rows = append(t.Rows, []string{n.ID.String(), nameOf(l.topology.advertOf(n.ID).Info()), word[n.MPR], word[n.Selector(l.Now())]})
		}
	}
	return t
}

func nameOf(info *routing.NodeInfo) string {
	if info == nil {
		return ""
	}
	return info.Name
}

func costText(cost int32) string {
	if cost >= routing.CostSuspect {
		return "not answering"
	}
	return fmt.Sprintf("%.1f", float64(cost)/routing.CostUnit)
}

func topologyTable(g *routing.Graph) host.Table {
	t := host.Table{Name: "Topology", Columns: []string{"from", "to", "transmissions"}}
	for n, id := range g.IDs {
		for _, arc := range g.Out(int32(n)) {
			if int(arc.To) > n {
				t.Rows = append(t.Rows, []string{id.String(), g.IDs[arc.To].String(), costText(arc.Cost)})
			}
		}
	}
	for _, pair := range g.Foreign {
		t.Rows = append(t.Rows, []string{g.IDs[pair[0]].String(), g.IDs[pair[1]].String(), "plain OLSR"})
	}
	return t
}

func routeTable(g *routing.Graph) host.Table {
	t := host.Table{Name: "Routes", Columns: []string{"to", "name", "next hop", "hops", "transmissions"}}
	routes := g.Routes()
	for n, next := range routes.Next {
		if next >= 0 {
			hops := len(routes.Path(int32(n))) - 1
			t.Rows = append(t.Rows, []string{g.IDs[n].String(), nameOf(g.Nodes[n]), g.IDs[next].String(), strconv.Itoa(hops), costText(routes.Cost[n])})
		}
	}
	return t
}

func membersTable(g *routing.Graph) host.Table {
	t := host.Table{Name: "Groups", Columns: []string{"group", "node", "name"}}
	for n, connected := range g.Connected() {
		if info := g.Nodes[n]; connected && info != nil {
			for _, j := range info.Groups {
				t.Rows = append(t.Rows, []string{j.Name, g.IDs[n].String(), info.Name})
			}
		}
	}
	slices.SortStableFunc(t.Rows, func(a, b []string) int { return strings.Compare(a[0], b[0]) })
	return t
}

// Diagnose implements host.Diagnoser.
func (l *layer) Diagnose() (advice []string) {
	var named [hop.Faults]bool
	for k := range l.links.All {
		if fault := k.Fault(); fault != hop.NoFault && !named[fault] {
			named[fault], advice = true, append(advice, l.topology.faultOf(k))
		}
	}
	if l.links.AllOneWay() && !named[hop.Unanswered] {
		advice = append(advice, "Other nodes are heard, but they do not hear this one: check their firewalls, and this radio's range.")
	}
	return slices.Concat(advice, l.contest.Diagnose(), l.mode.plainAdvice())
}
