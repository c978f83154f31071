package rig

import (
	"fmt"
	"regexp"
	"strconv"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// StartNode runs the mchannel binary on a node with default settings, named n and
// its number: as a pipe in the one group if it is a member, and else as a relay.
func StartNode(lab *netlab.Lab, node int, member bool) (*Process, error) {
	binary, err := netlab.Build()
	if err != nil {
		return nil, err
	}
	argv := []string{binary, "relay"}
	if member {
		argv = []string{binary, "pipe", "bench"}
	}
	return Start(lab.UserCommand(node, append(argv, "--name", fmt.Sprint("n", node))...))
}

// View follows the other members that a pipe sees, by its notes.
type View struct {
	Pipe    *Process
	read    int
	members map[int]bool
}

// Members returns the numbers of the nodes in the view now.
func (v *View) Members() map[int]bool {
	if v.members == nil {
		v.members = map[int]bool{}
	}
	for _, line := range v.Pipe.Stderr.Lines()[v.read:] {
		v.read++
		match := viewNote.FindStringSubmatch(line.Text)
		if match == nil {
			continue
		}
		node, _ := strconv.Atoi(match[1]) // The pattern lets only digits through.
		if match[2] == "joined" || match[2] == "is back" {
			v.members[node] = true
		} else {
			delete(v.members, node)
		}
	}
	return v.members
}

var viewNote = regexp.MustCompile(`\bn(\d+) (joined|is back|left|is out of reach)`)
