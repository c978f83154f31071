package graphs

import (
	"context"
	"path/filepath"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/topology"
)

// Options are the flags of graph and of its generators.
type Options struct {
	Out         string
	Force, JSON bool
	// Range is for a file of movements.
	Range float64
}

// Show prints what a graph file holds, and converts it if there is an Out.
func Show(ctx context.Context, env *cli.Env, name string, o Options) error {
	if err := o.check(); err != nil {
		return err
	}
	g, err := env.LoadGraph(ctx, name, o.Range)
	if err != nil {
		return err
	}
	return o.deliver(env, g)
}

// Generate saves a new graph as Out and prints what it holds. With neither Out nor
// JSON it prints the graph itself.
func Generate(ctx context.Context, env *cli.Env, o Options, generate func() (*topology.Graph, error)) error {
	if err := o.check(); err != nil {
		return err
	}
	g, err := cli.Interruptible(ctx, "making the graph", func() (*topology.Graph, error) {
		g, err := generate()
		return g, cli.BadInput(err)
	})
	if err != nil {
		return err
	}
	if o.Out == "" && !o.JSON {
		return g.WritePajek(env.Stdout)
	}
	return o.deliver(env, g)
}

func (o Options) check() error {
	if o.Out == "" {
		return nil
	}
	if !slices.Contains([]string{".net", ".paj", ".tim", ".json", ".netjson"}, strings.ToLower(filepath.Ext(o.Out))) {
		return cli.BadInputf("--out %s: cannot tell the format; end the name with .net, .paj, .tim or .json", o.Out)
	}
	return cli.CheckOut(o.Out, o.Force)
}

func (o Options) deliver(env *cli.Env, g *topology.Graph) error {
	if o.Out != "" {
		if err := g.Save(o.Out); err != nil {
			return err
		}
		env.Notef("wrote %s", o.Out)
	}
	if o.JSON {
		return env.PrintJSON(summarise(g))
	}
	return env.Print(summarise(g).text())
}
