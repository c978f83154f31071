package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/contacts"
)

func idCommand(env *cli.Env) *cobra.Command {
	var flags cli.Flags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "id",
		Short: "Print the fingerprint of this node's key",
		Long: `Prints the fingerprint of the key that this machine proves under a name, and makes
the key if there is none yet. Read it to somebody, who can then verify you or
allow you. It sends nothing on the network.`,
		Example: `  mchannel id
  mchannel id --name ana`,
		Args:              takesOnlyFlags("name"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(cmd *cobra.Command, _ []string) error { return contacts.ID(cmd.Context(), env, flags, asJSON) },
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	identityFlags(cmd, &flags)
	return cmd
}

// identityFlags adds the flags of every command that works on a node's key or contacts.
func identityFlags(cmd *cobra.Command, flags *cli.Flags) {
	propertyFlag(cmd, flags, "name", "NODE_NAME", "your own `NAME`, as given to other commands (default: from the host's name)")
	settingsFlags(cmd, flags)
}
