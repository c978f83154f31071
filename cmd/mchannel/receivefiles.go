package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/streams"
)

func receiveFilesCommand(env *cli.Env) *cobra.Command {
	var o streams.ReceiveOptions
	cmd := &cobra.Command{
		Use:   "receive-files FOLDER",
		Short: "Save the files that other nodes send",
		Long: `Saves in FOLDER what nodes of the real network send with send-file, until it
is interrupted, and prints the SHA-256 and path of each file. FOLDER is created
if it is missing, and what would not fit on its disk is refused. Without
--allow, any node can send.

No file is replaced: a name that is taken gets a number. Until its checksum
matches, a file or folder is hidden as .mchannel-*.part.`,
		Example: `  mchannel receive-files ~/inbox --name ana --allow ben
  mchannel receive-files . --count 1 --max-mib 100`,
		Args: takes("the FOLDER to save in"),
		ValidArgsFunction: func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
			return nil, cobra.ShellCompDirectiveFilterDirs
		},
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Folder = args[0]
			return streams.ReceiveFiles(cmd.Context(), env, o)
		},
	}
	f := cmd.Flags()
	f.Var(cli.Whole(&o.Count, 1), "count", "exit after N files or folders")
	f.Var(cli.Whole(&o.MaxMiB, 1), "max-mib", "refuse files and folders of more than N MiB")
	listenFlags(cmd, &o.ListenOptions)
	return cmd
}
