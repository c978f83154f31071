package omolsr

import (
	"fmt"
	"strconv"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/tree"
	"github.com/mchannel-go/manet/stack"
)

// shownSize is the payload whose tree is shown, where the size matters.
const shownSize = 100

// Tables shows, for each joined group, the contracted graph and the tree that a
// short message from this node takes.
func (l *layer) Tables() []host.Table {
	links := host.Table{Name: "Contracted graph", Columns: []string{"group", "member", "other member", "cost"}}
	trees := host.Table{Name: "Multicast tree", Columns: []string{"group", "parent", "child", "cost"}}
	g := l.Router.Graph()
	for _, group := range l.Groups() {
		name := groupName(g, group)
		row := func(a, b, cost int32) []string {
			transmissions := strconv.FormatFloat(float64(cost)/routing.CostUnit, 'f', 1, 64)
			return []string{name, g.IDs[a].String(), g.IDs[b].String(), transmissions}
		}
		receivers := l.Receivers(&stack.Envelope{Group: group})
		contracted := tree.Contract(g, g.Self, numbersOf(g, receivers))
		for n := range int32(len(g.IDs)) {
			for _, arc := range contracted.Out(n) {
				if n < arc.To {
					links.Rows = append(links.Rows, row(n, arc.To, arc.Cost))
				}
			}
		}
		t := l.planFor(receivers, shownSize).shape.tree(g, receivers)
		for _, n := range t.Below(t.Root) {
			trees.Rows = append(trees.Rows, row(t.Parent[n], n, t.Cost[n]))
		}
	}
	return []host.Table{links, trees}
}

// Forwarders implements multicast.Planner.
func (l *layer) Forwarders(group stack.GroupID) []stack.NodeID {
	return l.planFor(l.Receivers(&stack.Envelope{Group: group}), shownSize).forwarders
}

func groupName(g *routing.Graph, group stack.GroupID) string {
	if self := g.Nodes[g.Self]; self != nil {
		for _, j := range self.Groups {
			if j.Group == group {
				return j.Name
			}
		}
	}
	return fmt.Sprintf("%016x", uint64(group))
}
