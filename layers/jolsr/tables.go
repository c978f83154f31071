package jolsr

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// Tables implements host.Tabler.
func (l *layer) Tables() []host.Table {
	g := l.Graph()
	tables := []host.Table{l.neighbourTable(), l.mprTable(), topologyTable(g), routeTable(g), groupTable(g)}
	if len(l.flows) > 0 {
		tables = append(tables, l.flowsTable())
	}
	if len(l.gauges)+len(l.reports) > 0 {
		tables = append(tables, l.costsTable())
	}
	return tables
}

func (l *layer) flowsTable() host.Table {
	t := host.Table{Name: "Source routes", Columns: []string{"to", "by", "least bit/s", "path", "bit/s"}}
	for _, f := range l.flows {
		var path []string
		for _, s := range f.steps {
			path = append(path, s.to.String())
		}
		t.Rows = append(t.Rows, []string{f.to.String(), f.route.By.String(), fmt.Sprint(f.route.MinBandwidth), strings.Join(path, " "), fmt.Sprint(f.rate)})
	}
	slices.SortFunc(t.Rows, slices.Compare)
	return t
}

func (l *layer) costsTable() host.Table {
	t := host.Table{Name: "Live costs", Columns: []string{"from", "to", "interface", "delay", "queue", "jitter", "loss", "free"}}
	short := func(d time.Duration) string { return d.Round(10 * time.Microsecond).String() }
	add := func(from stack.NodeID, costs []linkCost) {
		for _, c := range costs {
			t.Rows = append(t.Rows, []string{
				from.String(), c.to.String(), fmt.Sprint(c.near), short(c.Delay), short(c.Backlog), short(c.Jitter),
				fmt.Sprintf("%.0f%%", 100*c.Loss), fmt.Sprintf("%.0f%%", 100*c.Free),
			})
		}
	}
	add(l.ID, l.measuredCosts())
	for from, r := range l.reports {
		add(from, r.costs)
	}
	slices.SortFunc(t.Rows, slices.Compare)
	return t
}

func (l *layer) neighbourTable() host.Table {
	t := host.Table{Name: "Neighbours", Columns: []string{"node", "name", "interface", "address", "state", "in", "out", "rtt", "neighbours"}}
	for k := range l.allLinks {
		state := "symmetric"
		if !k.symmetric {
			state = "one-way"
		} else if k.Suspect() {
			state = "not answering"
		}
		t.Rows = append(t.Rows, []string{
			k.ID.String(), nameOf(l.infoOf(k.ID)), k.port.Name, k.Addr.String(), state,
			fmt.Sprintf("%.0f%%", 100*k.In()), fmt.Sprintf("%.0f%%", 100*k.Out()),
			k.RTT().Round(10 * time.Microsecond).String(), strconv.Itoa(len(k.neighbour.twoHop)),
		})
	}
	return t
}

func (l *layer) mprTable() host.Table {
	t := host.Table{Name: "MPRs", Columns: []string{"node", "name", "relays for this node", "this node relays for it"}}
	word := map[bool]string{true: "yes", false: "no"}
	for _, n := range l.symmetricNeighbours() {
		if n.mpr || l.selectedBy(n) {
			t.Rows = append(t.Rows, []string{n.id.String(), nameOf(l.infoOf(n.id)), word[n.mpr], word[l.selectedBy(n)]})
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

func groupTable(g *routing.Graph) host.Table {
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
	if l.links > 0 && l.unproven == l.links {
		advice = append(advice, "Other nodes are heard, but they do not hear this one: check their firewalls, and this radio's range.")
	}
	if *l.count.conflicts > 0 {
		advice = append(advice, fmt.Sprintf("Another node has used this node's id, %v.", l.ID))
	}
	return advice
}
