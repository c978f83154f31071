package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/journals"
)

func journalsCommand(env *cli.Env) *cobra.Command {
	cmd := listJournalsCommand(env)
	cmd.Use = "journals"
	cmd.Short = "List, export or delete the journals on this machine"
	cmd.Long = `"chat", "pipe --durable" and "relay --keep" keep a journal for each name and
group. This command lists those of one name, and the commands below read or
delete one that is not in use. In place of a GROUP they take the FILE that the
list shows. They send nothing on the network.`
	cmd.Example = `  mchannel journals --name ana
  mchannel journals export rescue --name ana > rescue.txt`
	takesSubcommand(cmd)
	cmd.AddCommand(listJournalsCommand(env), exportJournalCommand(env), deleteJournalCommand(env))
	return cmd
}

func listJournalsCommand(env *cli.Env) *cobra.Command {
	var flags cli.Flags
	var asJSON bool
	cmd := &cobra.Command{
		Use:               "list",
		Short:             "List the journals, and how many of your entries nobody else has",
		Example:           `  mchannel journals list --json`,
		Args:              takes(),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(*cobra.Command, []string) error { return journals.List(env, flags, asJSON) },
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print JSON")
	identityFlags(cmd, &flags)
	return cmd
}

func exportJournalCommand(env *cli.Env) *cobra.Command {
	var flags cli.Flags
	var asJSON bool
	cmd := &cobra.Command{
		Use:   "export GROUP",
		Short: "Print all that a journal holds",
		Long: `Prints each entry that this node can read, its own and private ones too, as its
author's time, the author's name and the text, with tabs between them. It does
not change what "pipe --durable" prints next.`,
		Example:           `  mchannel journals export rescue --json > rescue.jsonl`,
		Args:              takes("the name of a GROUP"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			return journals.Export(cmd.Context(), env, flags, args[0], asJSON)
		},
	}
	cmd.Flags().BoolVar(&asJSON, "json", false, "print a JSON object on each line, which keeps every byte")
	identityFlags(cmd, &flags)
	return cmd
}

func deleteJournalCommand(env *cli.Env) *cobra.Command {
	var flags cli.Flags
	var force bool
	cmd := &cobra.Command{
		Use:   "delete GROUP",
		Short: "Delete this machine's copy of a journal",
		Long: `Deletes this machine's copy of a journal. The other members keep theirs, from
which the next "pipe --durable" fetches and prints it all again.`,
		Example:           `  mchannel journals delete rescue`,
		Args:              takes("the name of a GROUP"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE:              func(_ *cobra.Command, args []string) error { return journals.Delete(env, flags, args[0], force) },
	}
	cmd.Flags().BoolVar(&force, "force", false, "also if it has entries of yours that nobody else has, or cannot be read")
	identityFlags(cmd, &flags)
	return cmd
}
