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
	if l.roster.self.IsValid() {
		as = fmt.Sprintf(" as %v", l.roster.self)
	}
	lines := []string{fmt.Sprintf("Listening for peers on TCP and UDP port %d%s; %d found. Both must be open between all peers, with no NAT.",
		l.sockets.port, as, len(l.roster.alive))}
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
	return lines
}

// Tables lists the peers.
func (l *layer) Tables() []host.Table {
	table := host.Table{Name: "Peers", Columns: []string{"address", "state"}}
	for _, addr := range slices.SortedFunc(maps.Values(l.roster.known), netip.AddrPort.Compare) {
		state := "lost"
		if slices.Contains(l.roster.alive, addr) {
			state = "alive"
		}
		table.Rows = append(table.Rows, []string{addr.String(), state})
	}
	return []host.Table{table}
}
