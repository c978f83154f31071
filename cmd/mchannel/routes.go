package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/routes"
)

func routesCommand(env *cli.Env) *cobra.Command {
	var o routes.Options
	var at time.Duration
	cmd := &cobra.Command{
		Use:   "routes GRAPH --from N",
		Short: "Print the routes that one node of a graph would use",
		Long: `Runs a node on every vertex of GRAPH, in virtual time, until the graph has
made its last change and the network has settled. Then it prints the routes in
the tables of node N. Nodes with no such route are left out.

GRAPH is a graph file, a built-in sample, or - for standard input.`,
		Example: `  mchannel routes valley.net --from 1
  mchannel routes site.net --from 4 --by delay --min-bandwidth 2M --json`,
		Args:              takes("a GRAPH, such as the sample village.net"),
		ValidArgsFunction: completeGraph,
		RunE: func(cmd *cobra.Command, args []string) error {
			if o.From == 0 {
				return cli.BadInputf("routes needs --from N, the vertex whose routes to print, such as --from 1")
			}
			o.Graph = args[0]
			if cmd.Flags().Changed("at") {
				o.At = &at
			}
			return routes.Run(cmd.Context(), env, o)
		},
	}
	f := cmd.Flags()
	f.Var(cli.Whole(&o.From, 1), "from", "the vertex `N` whose routes are printed")
	routeFlags(cmd, &o.Route)
	f.Var(cli.Duration(&at, 0), "at", "read the routes at this time (default: once settled)")
	rangeFlag(cmd, &o.Range)
	seedFlag(cmd, &o.Seed)
	f.BoolVar(&o.JSON, "json", false, "print the routes as JSON")
	settingsFlags(cmd, &o.Flags)
	return cmd
}
