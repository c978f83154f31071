package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func configCommand(env *cli.Env) *cobra.Command {
	var out string
	var force bool
	cmd := &cobra.Command{
		Use:   "config",
		Short: "Write out the default properties",
		Long:  `Prints the built-in properties file, which has every key with its default.`,
		Example: `  mchannel config --out my.properties
  mchannel run --config my.properties`,
		Args:              takesOnlyFlags("out"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(*cobra.Command, []string) error { return env.WriteDefaults(out, force) },
	}
	cmd.Flags().StringVarP(&out, "out", "o", "", "write to `FILE` and not to standard output")
	cmd.Flags().BoolVar(&force, "force", false, "replace FILE if it exists")
	return cmd
}
