package wan

import (
	"fmt"
	"maps"
	"net/netip"
	"slices"

	"github.com/mchannel-go/manet/internal/core/host"
)

// Diagnose says where the node listens for peers, and why a seed has not answered.
func (l *layer) Diagnose() []string {
	if !l.open {
		return nil
	}
	as := ""
	for _, n := range l.roster.in {
		if n.self.IsValid() && as == "" {
			as = fmt.Sprintf(" as %v", n.self)
		} else if n.self.IsValid() {
			as += fmt.Sprintf(" and %v", n.self)
		}
	}
	lines := []string{fmt.Sprintf("Listening for peers on TCP and UDP port %d%s; %d found. Both must be open between all peers, with no NAT.",
		l.sockets.port, as, len(l.roster.alive()))}
	g := l.gossip
	g.mu.Lock()
	defer g.mu.Unlock()
	for _, seed := range g.targets {
		if seed.err != nil {
			lines = append(lines, fmt.Sprintf("Cannot join the peer %v: %v.", seed.endpoint, seed.err))
		} else if seed.due.IsZero() {
			lines = append(lines, fmt.Sprintf("The peer %v has not answered yet.", seed.endpoint))
		}
	}
	for _, addr := range l.roster.alive() {
		if addr == g.unroutable {
			lines = append(lines, fmt.Sprintf(unroutableText+".", addr))
		}
	}
	return lines
}

// Tables lists the peers.
func (l *layer) Tables() []host.Table {
	table := host.Table{Name: "Peers", Columns: []string{"address", "state"}}
	alive := l.roster.alive()
	for _, addr := range slices.SortedFunc(maps.Values(l.roster.known), netip.AddrPort.Compare) {
		state := "lost"
		if slices.Contains(alive, addr) {
			state = "alive"
		}
		table.Rows = append(table.Rows, []string{addr.String(), state})
	}
	return []host.Table{table}
}
