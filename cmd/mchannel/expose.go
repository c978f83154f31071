package main

import (
	"errors"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/streams"
)

func exposeCommand(env *cli.Env) *cobra.Command {
	var o streams.ListenOptions
	cmd := &cobra.Command{
		Use:   "expose NAME HOST:PORT",
		Short: "Offer a local TCP service to the mesh",
		Long: `Offers the TCP service at HOST:PORT under NAME, on the real network, until it
is interrupted. Other machines reach it with forward.

Without --allow, every node of the network can connect. The service sees the
connections come from this machine.`,
		Example: `  mchannel expose ssh 127.0.0.1:22 --name ana
  mchannel expose web localhost:8000 --name maps --allow ben,cy`,
		Args:              takes("a NAME for the service", "its HOST:PORT"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return streams.Expose(cmd.Context(), env, o, args[0], args[1])
		},
	}
	listenFlags(cmd, &o)
	return cmd
}

// listenFlags adds the flags of every command that offers a service.
func listenFlags(cmd *cobra.Command, o *streams.ListenOptions) {
	cmd.Flags().Func("allow", "refuse all but `WHO`: contacts or fingerprints, with commas between; can be repeated", func(list string) error {
		for who := range strings.SplitSeq(list, ",") {
			who = strings.TrimSpace(who)
			if who == "" {
				return errors.New("a contact or a fingerprint is missing")
			}
			o.Allow = append(o.Allow, who)
		}
		return nil
	})
	realNodeFlags(cmd, &o.Flags)
}
