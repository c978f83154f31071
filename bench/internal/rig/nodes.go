package rig

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strconv"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/topology"
)

// Node is the program that runs on a node of a lab. Closing the lab ends it.
type Node struct {
	*netlab.Program
	members map[int]bool
}

// StartNode runs the binary on a node with default settings, named n and its number:
// as a pipe in the one group if it is a member, and else as a relay.
func StartNode(lab *netlab.Lab, node int, member bool) (Node, error) {
	binary, err := netlab.Build()
	if err != nil {
		return Node{}, err
	}
	return StartBinary(lab, node, member, binary)
}

// StartBinary is StartNode for another build of the command.
func StartBinary(lab *netlab.Lab, node int, member bool, binary string) (Node, error) {
	argv := []string{binary, "relay"}
	if member {
		argv = []string{binary, "pipe", "bench"}
	}
	p, err := netlab.Launch(lab.UserCommand(node, append(argv, "--name", fmt.Sprint("n", node))...))
	return Node{p, map[int]bool{}}, err
}

// StartLab builds a lab in the shape of g, which the caller must close, and starts every node.
func StartLab(g *topology.Graph, members []int) (*netlab.Lab, map[int]Node, error) {
	lab, err := netlab.New(LabConfig(g))
	if err != nil {
		return nil, nil, err
	}
	nodes := map[int]Node{}
	for node := 1; node <= len(g.Vertices); node++ {
		nodes[node], err = StartNode(lab, node, slices.Contains(members, node))
		if err != nil {
			return nil, nil, errors.Join(err, lab.Close())
		}
	}
	return lab, nodes, nil
}

// Members returns the numbers of the other nodes that a pipe sees now, by its notes.
func (n Node) Members() map[int]bool {
	for line, ok := n.Stderr.Next(); ok; line, ok = n.Stderr.Next() {
		match := viewNote.FindStringSubmatch(line)
		if match == nil {
			continue
		}
		node, _ := strconv.Atoi(match[1]) // The pattern lets only digits through.
		if match[2] == "joined" || match[2] == "is back" {
			n.members[node] = true
		} else {
			delete(n.members, node)
		}
	}
	return n.members
}

var viewNote = regexp.MustCompile(`\bn(\d+) (joined|is back|left|is out of reach)`)
