package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func keygenCommand(env *cli.Env) *cobra.Command {
	var out string
	cmd := &cobra.Command{
		Use:   "keygen",
		Short: "Make a key for a private network",
		Long: `Prints a new random key. Nodes that are given the same key with --key-file
form a network that others can neither read nor join.`,
		Example: `  mchannel keygen --out mesh.key
  mchannel pipe rescue --key-file mesh.key`,
		Args:              takesOnlyFlags("out"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(*cobra.Command, []string) error { return env.WriteKey(out) },
	}
	cmd.Flags().StringVarP(&out, "out", "o", "", "write to a new `FILE` that only you can read, and not to standard output")
	return cmd
}
