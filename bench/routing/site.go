package main

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/internal/test/netlab"
)

const ours = "mchannel"

// site is a lab in which one system runs on every node.
type site struct {
	*netlab.Lab
	system string
	config netlab.Config
	nodes  map[int]rig.Node
	byAddr map[netip.Addr]int
}

func newSite(system string, config netlab.Config) (*site, error) {
	// babeld talks over IPv6, and the daemons leave the relaying to the kernel.
	config.IPv6, config.Forward = system == "babeld", system != ours
	lab, err := netlab.New(config)
	if err != nil {
		return nil, err
	}
	s := &site{lab, system, config, map[int]rig.Node{}, map[netip.Addr]int{}}
	for node := 1; node <= config.Nodes; node++ {
		s.byAddr[lab.Addr(node)] = node
	}
	return s, nil
}

// The daemons keep their defaults, but for files that 40 of them cannot share.
var daemons = map[string]struct{ config, args string }{
	"babeld": {"interface wlan0 type wireless\n", "-c config -I pid -S state"},
	"olsrd":  {"DebugLevel 0\nLockFile \"lock\"\nInterface \"wlan0\"\n{\n}\n", "-f config -nofork"},
}

func (s *site) start(node int) (n rig.Node, err error) {
	if s.system == ours && *command != "" {
		return rig.StartBinary(s.Lab, node, true, *command)
	} else if s.system == ours {
		return rig.StartNode(s.Lab, node, true)
	}
	daemon := daemons[s.system]
	if err := os.WriteFile(filepath.Join(s.Home(node), "config"), []byte(daemon.config), 0o644); err != nil {
		return n, err
	}
	cmd := s.Command(node, append([]string{netlab.ToolPath(s.system)}, strings.Fields(daemon.args)...)...)
	cmd.Dir = s.Home(node)
	n.Program, err = netlab.Launch(cmd)
	return n, err
}

// alive returns an error if a node has ended that was not told to.
func (s *site) alive() error {
	for node, p := range s.nodes {
		if err := p.Err(); err != nil {
			return fmt.Errorf("node %d: %w", node, err)
		}
	}
	return nil
}

// sees returns the nodes that are in a node's view, or that it has a route to.
func (s *site) sees(node int) map[int]bool {
	if s.system == ours {
		return s.nodes[node].Members()
	}
	seen := map[int]bool{}
	table, _ := os.ReadFile(fmt.Sprintf("/proc/%d/net/route", s.nodes[node].Cmd.Process.Pid)) // alive notices a dead daemon.
	for line := range strings.Lines(string(table)) {
		const destination, flags = 1, 3
		fields := strings.Fields(line)
		if len(fields) <= flags {
			continue
		}
		to, _ := strconv.ParseUint(fields[destination], 16, 32) // The heading gives zero.
		set, _ := strconv.ParseUint(fields[flags], 16, 32)
		other := s.byAddr[netip.AddrFrom4([4]byte(binary.NativeEndian.AppendUint32(nil, uint32(to))))]
		if other != 0 && set&unix.RTF_REJECT == 0 {
			seen[other] = true
		}
	}
	return seen
}

// whole reports whether every running node sees all the others.
func (s *site) whole() bool {
	for node := range s.nodes {
		seen := s.sees(node)
		for other := range s.nodes {
			if other != node && !seen[other] {
				return false
			}
		}
	}
	return true
}

// forgotten reports whether no running node sees the one that is gone.
func (s *site) forgotten(gone int) bool {
	for node := range s.nodes {
		if s.sees(node)[gone] {
			return false
		}
	}
	return true
}

// arcs returns the links between running nodes, in both directions.
func (s *site) arcs() (arcs [][2]int) {
	for _, e := range s.config.Edges {
		if s.nodes[e[0]].Program != nil && s.nodes[e[1]].Program != nil {
			arcs = append(arcs, e, [2]int{e[1], e[0]})
		}
	}
	return arcs
}

// hops returns the distance to each node that can be reached over the arcs that
// avoid does not name.
func hops(arcs [][2]int, from int, avoid func(arc [2]int) bool) map[int]int {
	distance := map[int]int{from: 0}
	for queue := []int{from}; len(queue) > 0; queue = queue[1:] {
		for _, arc := range arcs {
			if _, seen := distance[arc[1]]; arc[0] == queue[0] && !seen && (avoid == nil || !avoid(arc)) {
				distance[arc[1]] = distance[arc[0]] + 1
				queue = append(queue, arc[1])
			}
		}
	}
	return distance
}

// busiest returns the node with the most links among those that the others can do without.
func (s *site) busiest() (best int) {
	arcs, degree := s.arcs(), map[int]int{}
	neighbour := map[int]int{}
	for _, arc := range arcs {
		degree[arc[0]]++
		neighbour[arc[0]] = arc[1]
	}
	for node := 1; node <= s.config.Nodes; node++ {
		if degree[node] > degree[best] && len(hops(arcs, neighbour[node], func(arc [2]int) bool { return arc[1] == node })) == len(s.nodes)-1 {
			best = node
		}
	}
	return best
}
