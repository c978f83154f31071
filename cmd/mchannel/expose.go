package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/streams"
)

func exposeCommand(env *cli.Env) *cobra.Command {
	var flags cli.Flags
	cmd := &cobra.Command{
		Use:   "expose NAME HOST:PORT",
		Short: "Offer a local TCP service to the mesh",
		Long: `Offers the TCP service at HOST:PORT under NAME, on the real network, until it
is interrupted. Other machines reach it with forward.

Every node of the network can connect, and the service sees the connections
come from this machine. Each expose is a node, so give each its own --name.`,
		Example: `  mchannel expose ssh 127.0.0.1:22 --name ana
  mchannel expose web localhost:8000 --name maps`,
		Args:              takes("a NAME for the service", "its HOST:PORT"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return streams.Expose(cmd.Context(), env, flags, args[0], args[1])
		},
	}
	realNodeFlags(cmd, &flags)
	return cmd
}
