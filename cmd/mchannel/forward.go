package main

import (
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/streams"
)

func forwardCommand(env *cli.Env) *cobra.Command {
	var o streams.DialOptions
	cmd := &cobra.Command{
		Use:   "forward HOST:PORT NODE/NAME",
		Short: "Carry local TCP connections to a service that a node exposes",
		Long: `Listens at HOST:PORT, and carries each connection over the real network to
the service NAME of the node with that name or id, until it is interrupted.
With no HOST it listens on 127.0.0.1.

It listens at once. A connection waits for the node to come within reach; if
it cannot be carried it is reset, and the reason is noted.`,
		Example: `  mchannel forward 127.0.0.1:2222 ana/ssh     # then: ssh -p 2222 127.0.0.1
  mchannel forward :8080 maps/web --by bandwidth`,
		Args:              takes("the HOST:PORT to listen at", "a NODE/NAME"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return streams.Forward(cmd.Context(), env, o, args[0], args[1])
		},
	}
	dialFlags(cmd, &o)
	return cmd
}

// dialFlags adds the flags of every command that opens streams.
func dialFlags(cmd *cobra.Command, o *streams.DialOptions) {
	o.Wait = time.Minute
	cmd.Flags().Var(cli.Duration(&o.Wait, time.Millisecond), "wait", "how long to look for the node")
	routeFlags(cmd, &o.Route)
	realNodeFlags(cmd, &o.Flags)
}
