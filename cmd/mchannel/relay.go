package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func relayCommand(env *cli.Env) *cobra.Command {
	var flags cli.Flags
	var keep []string
	cmd := &cobra.Command{
		Use:   "relay",
		Short: "Pass messages on for others",
		Long: `Runs a node that is in no group and relays for all groups, on the real
network, until it is interrupted.

With --keep it is also a mailbox: it stores a group's journal, and hands it to
the members that come by later.`,
		Example: `  mchannel relay
  mchannel relay --name hut --keep rescue
  mchannel relay --name roof --set INTERFACES=wlan0 --metrics 127.0.0.1:9534`,
		Args:              takesOnlyFlags("keep"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return cli.Relay(cmd.Context(), env, flags, keep) },
	}
	cmd.Flags().StringArrayVar(&keep, "keep", nil, "hold and hand on the journal of this `GROUP`; can be repeated")
	realNodeFlags(cmd, &flags)
	return cmd
}
