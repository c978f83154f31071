package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/probe"
)

func pingCommand(env *cli.Env) *cobra.Command {
	o := probe.PingOptions{Count: 4, Interval: time.Second, Timeout: 2 * time.Second, Wait: 5 * time.Second}
	cmd := &cobra.Command{
		Use:   "ping NAME",
		Short: "Measure the round trip to a node, and show the path",
		Long: `Sends echo requests over the real network to the node with that name or id,
and prints the round-trip time and path of each. It exits with 1 if none is
answered.`,
		Example: `  mchannel ping ana
  mchannel ping 10.0.0.7 --count 20 --interval 200ms`,
		Args:              takes("the NAME or id of a node"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Target = args[0]
			return probe.Ping(cmd.Context(), env, o)
		},
	}
	f := cmd.Flags()
	f.VarP(cli.Whole(&o.Count, 0), "count", "c", "how many requests to send; 0 is until interrupted")
	f.VarP(cli.Duration(&o.Interval, time.Millisecond), "interval", "i", "the time from one request to the next")
	f.Var(cli.Duration(&o.Timeout, time.Millisecond), "timeout", "how long to wait for each answer")
	f.Var(cli.Duration(&o.Wait, time.Millisecond), "wait", "how long to look for the node")
	realNodeFlags(cmd, &o.Flags)
	return cmd
}
