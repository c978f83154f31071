package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/graphs"
	"github.com/mchannel-go/manet/topology"
)

func graphCommand(env *cli.Env) *cobra.Command {
	var o graphs.Options
	cmd := &cobra.Command{
		Use:   "graph FILE",
		Short: "Describe, convert or generate a graph file",
		Long: `Says what a Pajek (.net, .tim, .paj) or NetJSON file holds, a file of
movements from ns-2 or BonnMotion, or a contact trace of the ONE simulator. FILE
may be gzipped. It can also be a built-in sample (village.net, valley.net,
rescue.tim), or - for standard input.

With --out it saves the graph in the format that the extension names. The
commands below generate a graph; without --out they print it as Pajek.`,
		Example: `  mchannel graph village.net
  mchannel graph site.json --out site.net
  mchannel graph walk.movements.gz --range 100
  mchannel graph grid 5x5 --out grid.net
  mchannel graph waypoint 40 --speed 5-10 --out walk.tim`,
		Args: func(cmd *cobra.Command, args []string) error {
			const kinds = "a kind and a size: line, grid, room, radio, waypoint or areas"
			if len(args) > 1 {
				return fmt.Errorf("graph takes one FILE, or else %s%s", kinds, didYouMean("", cmd.SuggestionsFor(args[0])))
			}
			return takes("a FILE, or else "+kinds)(cmd, args)
		},
		SuggestionsMinimumDistance: 2,
		ValidArgsFunction:          completeGraph,
		RunE:                       func(cmd *cobra.Command, args []string) error { return graphs.Show(cmd.Context(), env, args[0], o) },
	}
	rangeFlag(cmd, &o.Range)
	f := cmd.PersistentFlags()
	f.BoolVar(&o.JSON, "json", false, "describe the graph in JSON")
	f.StringVarP(&o.Out, "out", "o", "", "save the graph as `FILE`, which ends in .net, .paj, .tim or .json")
	f.BoolVar(&o.Force, "force", false, "replace the --out file if it exists")
	for _, generator := range []func(*cobra.Command) generate{lineGraph, gridGraph, roomGraph, radioGraph, waypointGraph, areasGraph} {
		sub := &cobra.Command{Args: takes("the number of NODES"), ValidArgsFunction: cobra.NoFileCompletions}
		sub.Flags().SortFlags = false
		generate := generator(sub)
		sub.RunE = func(cmd *cobra.Command, args []string) error {
			return graphs.Generate(cmd.Context(), env, o, func() (*topology.Graph, error) { return generate(args[0]) })
		}
		cmd.AddCommand(sub)
	}
	return cmd
}

// generate makes a graph from a generator's argument.
type generate func(size string) (*topology.Graph, error)

// ofNodes is a generate whose argument is the number of nodes.
func ofNodes(nodes *int, build func() (*topology.Graph, error)) generate {
	return func(size string) (*topology.Graph, error) {
		if err := cli.Whole(nodes, 1).Set(size); err != nil {
			return nil, fmt.Errorf("%q is not a number of nodes: %w", size, err)
		}
		return build()
	}
}

func lineGraph(cmd *cobra.Command) generate {
	cmd.Use, cmd.Short = "line NODES", "Generate nodes in a row"
	cmd.Example = "  mchannel graph line 7 --out line.net"
	var nodes int
	return ofNodes(&nodes, func() (*topology.Graph, error) { return topology.Line(nodes) })
}

func gridGraph(cmd *cobra.Command) generate {
	cmd.Use, cmd.Short = "grid ROWSxCOLUMNS", "Generate a grid"
	cmd.Example = "  mchannel graph grid 5x5 --out grid.net"
	cmd.Args = takes("a size, such as 5x5")
	return func(size string) (*topology.Graph, error) {
		rows, columns, err := cli.Dimensions(size)
		if err != nil {
			return nil, err
		}
		return topology.Grid(rows, columns)
	}
}

func roomGraph(cmd *cobra.Command) generate {
	cmd.Use, cmd.Short = "room NODES[,NODES...]", "Generate a room where all hear all, or several in a row"
	cmd.Example = "  mchannel graph room 100 --out room.net\n  mchannel graph room 60,40,20 --door 3 --out rooms.net"
	c := topology.RoomsConfig{Door: 1}
	cmd.Flags().Var(cli.Whole(&c.Door, 1), "door", "how many nodes on each side of a door hear those on the other side")
	cmd.Flags().BoolVar(&c.InDoorway, "in-doorway", false, "put the --door nodes in the doorway, where they hear all of both rooms")
	return func(sizes string) (*topology.Graph, error) {
		for size := range strings.SplitSeq(sizes, ",") {
			var nodes int
			if err := cli.Whole(&nodes, 1).Set(size); err != nil {
				return nil, fmt.Errorf("%q is not a number of nodes: %w", size, err)
			}
			c.Sizes = append(c.Sizes, nodes)
		}
		return topology.Rooms(c)
	}
}

func fieldFlags(cmd *cobra.Command, width, height, reach *float64) {
	*reach = 50
	cmd.Flags().Var(cli.Pair(width, height, "x", ""), "area", "the field in metres, as `WIDTHxHEIGHT` (default: a square with 1,000 m² a node)")
	cmd.Flags().Var(cli.Positive(reach), "range", "how far a radio reaches, in `METRES`")
}

func radioGraph(cmd *cobra.Command) generate {
	cmd.Use, cmd.Short = "radio NODES", "Generate nodes at random places, linked within range"
	cmd.Example = "  mchannel graph radio 40 --area 200x200 --range 50 --seed 3 --out radio.net"
	var c topology.RadioConfig
	fieldFlags(cmd, &c.Width, &c.Height, &c.Range)
	cmd.Flags().BoolVar(&c.Connected, "connected", true, "place stray nodes again; --connected=false leaves them")
	seedFlag(cmd, &c.Seed)
	return ofNodes(&c.Nodes, func() (*topology.Graph, error) { return topology.Radio(c) })
}

func waypointGraph(cmd *cobra.Command) generate {
	cmd.Use, cmd.Short = "waypoint NODES", "Generate nodes that walk from one random place to the next"
	cmd.Example = "  mchannel graph waypoint 40 --speed 5-10 --duration 5m --out walk.tim"
	c := topology.WaypointConfig{MinSpeed: 1, MaxSpeed: 2, Duration: 140 * time.Second}
	fieldFlags(cmd, &c.Width, &c.Height, &c.Range)
	f := cmd.Flags()
	f.Var(cli.Pair(&c.MinSpeed, &c.MaxSpeed, "-", "1-2"), "speed", "the speed of each walk in m/s, as `MIN-MAX`")
	f.Var(cli.Duration(&c.Pause, 0), "pause", "the rest after each walk")
	f.Var(cli.Duration(&c.Duration, time.Second), "duration", "how long the nodes move")
	seedFlag(cmd, &c.Seed)
	return ofNodes(&c.Nodes, func() (*topology.Graph, error) { return topology.Waypoint(c) })
}

func areasGraph(cmd *cobra.Command) generate {
	cmd.Use, cmd.Short = "areas NODES", "Generate nodes that move between three areas in a row"
	cmd.Example = "  mchannel graph areas 30 --bridges 1 --out areas.tim"
	c := topology.ThreeAreasConfig{Pause: 30 * time.Second, Switch: 0.25, Speed: 2, Duration: 140 * time.Second}
	f := cmd.Flags()
	f.Var(cli.Whole(&c.Bridges, 1), "bridges", "the nodes between two areas, 1 or 2 (default: the seed picks)")
	f.Var(cli.Duration(&c.Pause, time.Millisecond), "pause", "how long a node stays before it may switch areas")
	f.Var(cli.Chance(&c.Switch), "switch", "the chance that it then does")
	f.Var(cli.Positive(&c.Speed), "speed", "the walking speed, in `M/S`")
	f.Var(cli.Duration(&c.Duration, time.Second), "duration", "how long the nodes move")
	seedFlag(cmd, &c.Seed)
	return ofNodes(&c.Nodes, func() (*topology.Graph, error) {
		c.Switch = cmp.Or(c.Switch, -1) // To the generator, zero means the default.
		return topology.ThreeAreas(c)
	})
}
