package main

import (
	"strings"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// helpCommand replaces cobra's, which takes an unknown command for a success.
func helpCommand(root *cobra.Command) *cobra.Command {
	return &cobra.Command{
		Use:     "help [COMMAND]",
		Short:   "Explain a command",
		Example: "  mchannel help pipe",
		RunE: func(_ *cobra.Command, args []string) error {
			cmd, rest, _ := root.Find(args) // Its only error is for a word in rest.
			if len(rest) > 0 {
				return cli.BadInputf("there is no command %q%s (see mchannel --help)",
					strings.Join(args, " "), didYouMean("", cmd.SuggestionsFor(rest[0])))
			}
			cmd.InitDefaultHelpFlag()
			return cmd.Help()
		},
	}
}
