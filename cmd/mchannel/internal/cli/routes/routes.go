// Package routes emulates a graph until it has settled, and prints one node's routes.
package routes

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// Options are the command's argument and flags.
type Options struct {
	cli.Flags
	Graph string
	From  int
	Route mchannel.Route
	// At is when the routes are read. If nil, that is once the network has settled.
	At   *time.Duration
	Seed uint64
	JSON bool
}

// route is one path. The JSON has the three fixed keys, and then the path's totals.
type route struct {
	To        int      `json:"to"`
	Path      []int    `json:"path"`
	Nets      []string `json:"nets"`
	Bandwidth int64    `json:"bandwidth_bps"`
	Delay     float64  `json:"delay_ms"`
	Cost      int      `json:"cost"`
	Loss      float64  `json:"loss"`
	Jitter    float64  `json:"jitter_ms"`
}

// Run prints the routes.
func Run(ctx context.Context, env *cli.Env, o Options) error {
	config := emulator.Config{Seed: o.Seed}
	settings, g, err := env.LoadEmulation(ctx, o.Flags, o.Graph, &config)
	if err != nil {
		return err
	}
	defer settings.Close()
	if o.From > len(g.Vertices) {
		return cli.BadInputf("--from: %d is not in the graph, whose vertices are 1 to %d", o.From, len(g.Vertices))
	}
	n, err := emulator.New(g, config)
	if err != nil {
		return settings.Explain(err)
	}
	defer n.Close()
	if _, err := n.Node(o.From).Path(n.Node(o.From).Self(), o.Route); err != nil {
		return cli.BadInput(err)
	}

	if o.At != nil {
		runTo(ctx, env, n, *o.At)
	} else if !settle(ctx, env, n, g, o.From) && ctx.Err() == nil {
		env.Warnf("the network had not settled at %.0f s; these are the routes of that moment", n.Now().Seconds())
	}
	if ctx.Err() != nil {
		return errors.New("interrupted, so there are no routes")
	}
	routes, err := read(n, o.From, o.Route)
	if err != nil {
		return err
	}
	if missing := len(g.Vertices) - 1 - len(routes); missing > 0 {
		env.Notef("left out: %s with no such route", cli.Count(missing, "node"))
	}
	if o.JSON {
		return env.PrintJSON(routes)
	}
	return env.Print(table(routes))
}

// read asks the node itself for its path to each vertex.
func read(n *emulator.Network, from int, wanted mchannel.Route) ([]route, error) {
	routes, node := []route{}, n.Node(from)
	for _, peer := range node.Topology().Peers[1:] {
		path, err := node.Path(peer.Member, wanted)
		if errors.Is(err, mchannel.ErrNoRoute) {
			continue
		} else if err != nil {
			return nil, err
		}
		r := route{
			To: n.Vertex(peer.Member), Nets: path.Nets, Bandwidth: path.Bandwidth, Cost: path.Cost, Loss: path.Loss,
			Delay: float64(path.Delay) / float64(time.Millisecond), Jitter: float64(path.Jitter) / float64(time.Millisecond),
		}
		for _, member := range path.Members {
			r.Path = append(r.Path, n.Vertex(member))
		}
		routes = append(routes, r)
	}
	slices.SortFunc(routes, func(a, b route) int { return a.To - b.To })
	return routes, nil
}

func table(routes []route) string {
	rows := [][]string{{"to", "hops", "bandwidth", "delay", "cost", "loss", "jitter", "path"}}
	for _, r := range routes {
		var path strings.Builder
		fmt.Fprint(&path, r.Path[0])
		for i, net := range r.Nets {
			if net != "" {
				net = "-" + net
			}
			fmt.Fprintf(&path, " %s-> %d", net, r.Path[i+1])
		}
		rows = append(rows, []string{
			fmt.Sprint(r.To), fmt.Sprint(len(r.Nets)), topology.FormatBandwidth(r.Bandwidth), fmt.Sprintf("%gms", r.Delay),
			fmt.Sprint(r.Cost), fmt.Sprintf("%.1f%%", 100*r.Loss), fmt.Sprintf("%gms", r.Jitter), path.String(),
		})
	}
	return cli.Table(rows)
}
