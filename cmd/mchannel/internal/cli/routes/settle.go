package routes

import (
	"context"
	"slices"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

const (
	// A node has settled when it knows every link and none has changed for quiet. One
	// that knows only every node, as where links are selected, waits for longQuiet.
	quiet     = 5 * time.Second
	longQuiet = 20 * time.Second
	limit     = 2 * time.Minute
)

func runTo(ctx context.Context, env *cli.Env, n *emulator.Network, end time.Duration) {
	const step = 100 * time.Millisecond
	for due := cli.ProgressPace(); n.Now() < end && ctx.Err() == nil; n.Run(min(step, end-n.Now())) {
		if due() {
			env.Progressf("%.1f s", n.Now().Seconds())
		}
	}
}

// settle runs the network past the graph's last change and until a vertex's picture
// of it stands still. It reports false if that does not happen within limit.
func settle(ctx context.Context, env *cli.Env, n *emulator.Network, g *topology.Graph, vertex int) bool {
	if changes := g.Changes(); len(changes) > 0 {
		runTo(ctx, env, n, changes[len(changes)-1].At)
	}
	nodes, pairs := append(n.Reachable(vertex), vertex), 0
	for _, v := range nodes {
		pairs += len(n.Neighbours(v))
	}
	var last []mchannel.Link
	for since, end := n.Now(), n.Now()+limit; n.Now() < end && ctx.Err() == nil; {
		runTo(ctx, env, n, n.Now()+time.Second)
		env.Progressf("%.0f s, settling", n.Now().Seconds())
		known, working := n.Node(vertex).Topology(), map[[2]mchannel.Member]bool{}
		for i := range known.Links {
			// The quality of a lossy link never stands still.
			if k := &known.Links[i]; k.Quality > 0 {
				k.Quality, working[[2]mchannel.Member{k.A, k.B}] = 1, true
			}
		}
		if !slices.Equal(known.Links, last) {
			last, since = known.Links, n.Now()
		}
		still := n.Now() - since
		if len(known.Peers) == len(nodes) && (still >= longQuiet || still >= quiet && 2*len(working) == pairs) {
			return true
		}
	}
	return false
}
