package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/probe"
)

func statusCommand(env *cli.Env) *cobra.Command {
	var o probe.StatusOptions
	cmd := &cobra.Command{
		Use:   "status",
		Short: "Show who is out there",
		Long: `Joins the real network for a few seconds, then prints each node with its hops,
the quality of the route to it and its groups, and then this node's own links.
If nobody is heard, it says what to check and exits with 1.`,
		Example: `  mchannel status
  mchannel status --wait 10s --tables
  mchannel status --netjson > site.json && mchannel emulate site.json`,
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return probe.Status(cmd.Context(), env, o) },
	}
	f := cmd.Flags()
	f.Var(cli.Duration(&o.Wait, time.Millisecond), "wait", "how long to listen (default: until the picture is stable, about 2s)")
	f.BoolVar(&o.JSON, "json", false, "print JSON")
	f.BoolVar(&o.NetJSON, "netjson", false, "print the topology as a NetJSON NetworkGraph")
	f.BoolVar(&o.Tables, "tables", false, "add the layers' tables")
	realNodeFlags(cmd, &o.Flags)
	excludes(cmd, "netjson", "json", "tables")
	return cmd
}
