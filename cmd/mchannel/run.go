package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/launch"
)

func runCommand(env *cli.Env) *cobra.Command {
	var o launch.Options
	cmd := &cobra.Command{
		Use:   "run",
		Short: "Start the application that the properties name, emulated or real",
		Long: `Starts APPLICATION. With EMULATED=TRUE, the default, it runs once per vertex of
GRAPH_FILE in virtual time, and the EMULATION_TASKS report on it; the exit code
is 1 if one of them fails. With EMULATED=FALSE it runs once, on the real network,
and the exit code is 1 if a message is undelivered when --duration ends.

With no properties file it emulates a built-in sample. "mchannel config" prints
every property with its default.`,
		Example: `  mchannel run
  mchannel run --set APPLICATION=MembershipTest --set GRAPH_FILE=valley.net
  mchannel run --config my.properties --set EMULATED=FALSE --name ana`,
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return launch.Run(cmd.Context(), env, o) },
	}
	cmd.Flags().Var(cli.Duration(&o.Duration, time.Millisecond), "duration",
		"how long the application runs (default: until interrupted or, emulated, 25s past the graph's last change)")
	rangeFlag(cmd, &o.Range)
	seedFlag(cmd, &o.Seed)
	realNodeFlags(cmd, &o.Flags)
	return cmd
}
