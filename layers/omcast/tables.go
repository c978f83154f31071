package omcast

import (
	"fmt"
	"strconv"
	"strings"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/routing"
)

// Tables implements host.Tabler.
func (l *layer) Tables() []host.Table {
	neighbours := host.Table{Name: "Virtual neighbours", Columns: []string{"group", "member", "address", "hops", "ready for broadcast"}}
	state := host.Table{Name: "Link state", Columns: []string{"group", "member", "name", "state", "addresses", "links (hops)"}}
	for _, g := range l.ordered {
		for _, n := range g.sorted {
			if n.linked {
				ready := strconv.FormatBool(g.readyChild(branch{child: n.id}) == n)
				neighbours.Rows = append(neighbours.Rows, []string{g.name, n.id.String(), n.addr.String(), n.length().String(), ready})
			}
		}
		for _, e := range g.sortedEntries() {
			var addrs, links []string
			for _, a := range e.addrs {
				addrs = append(addrs, a.String())
			}
			for _, to := range e.links {
				links = append(links, fmt.Sprintf("%v (%v)", to.id, to.length))
			}
			state.Rows = append(state.Rows, []string{g.name, e.id.String(), e.name, e.state(), strings.Join(addrs, " "), strings.Join(links, " ")})
		}
	}
	return []host.Table{neighbours, state}
}

func (n length) String() string {
	if n >= unsure {
		return strconv.Itoa(n.hops()) + "?"
	}
	return strconv.Itoa(n.hops())
}

func (e *entry) state() string {
	switch {
	case e.left:
		return "left"
	case e.connected:
		return "reachable"
	}
	return "out of reach"
}

// Diagnose implements host.Diagnoser.
func (l *layer) Diagnose() (advice []string) {
	for _, g := range l.ordered {
		for _, n := range g.sorted {
			if _, inView := routing.FindMember(g.members, n.id); !inView && !n.linked && n.tries > 1 {
				advice = append(advice, fmt.Sprintf("The member %v looks for the group %q, but does not answer at %v. "+
					"OMCAST needs IP routes both ways: check the routing daemon and the firewall.", n.id, g.name, n.addr))
				break
			}
		}
	}
	if *l.count.otherVersion > 0 {
		advice = append(advice, "Packets have come that are not of this version of OMCAST. All nodes need the same MULTICAST_PROTOCOL.")
	}
	return append(advice, l.contest.Diagnose()...)
}
