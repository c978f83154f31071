// Package probe looks at a real network from a node that lives for a few seconds.
package probe

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

const pollEvery = 100 * time.Millisecond

var errNobody = errors.New("no other node was heard")

// listen returns the topology once enough says so, or ctx ends. enough is told for
// how long the node has listened, and for how long the picture has not changed.
func listen(ctx context.Context, node *cli.Node, enough func(t mchannel.Topology, listened, stable time.Duration) bool) mchannel.Topology {
	start := time.Now()
	changed, last := start, ""
	for {
		t := node.Topology()
		if now := picture(t); now != last {
			changed, last = time.Now(), now
		}
		if enough(t, time.Since(start), time.Since(changed)) || !cli.Sleep(ctx, pollEvery) {
			return t
		}
	}
}

// picture leaves out link quality, which never stands still on a radio.
func picture(t mchannel.Topology) string {
	var text strings.Builder
	for _, peer := range t.Peers {
		fmt.Fprintln(&text, peer.Member.ID(), peer.Member.Name(), peer.Hops, peer.Groups)
	}
	return text.String()
}

// nobody prints advice, and returns the error for a node that heard no other.
func nobody(env *cli.Env, node *cli.Node) error {
	for _, n := range node.Neighbours() {
		env.Notef("  %s is heard on %s, but does not hear this node.", n.Member, n.Interface)
	}
	node.Advise()
	return errNobody
}

func milliseconds(d time.Duration) float64 { return float64(d.Microseconds()) / 1000 }

func names(members []mchannel.Member) []string {
	list := make([]string, len(members))
	for i, m := range members {
		list[i] = m.Name()
	}
	return list
}
