package main

import (
	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/streams"
)

func sendFileCommand(env *cli.Env) *cobra.Command {
	var o streams.DialOptions
	cmd := &cobra.Command{
		Use:   "send-file FILE... NODE",
		Short: "Send files and folders to a node that runs receive-files",
		Long: `Sends files and folders over the real network to the node with that name or id,
and prints the SHA-256 of each file once the node has checked and saved it. A
transfer that broke off goes on from where it was, by itself or when the command
is repeated.`,
		Example: `  mchannel send-file map.pdf ana
  mchannel send-file photos/ *.jpg 10.0.0.7 --wait 10m`,
		Args: takesAtLeast("a FILE", "the NODE to send it to"),
		RunE: func(cmd *cobra.Command, args []string) error {
			last := len(args) - 1
			return streams.SendFiles(cmd.Context(), env, o, args[:last], args[last])
		},
	}
	dialFlags(cmd, &o)
	return cmd
}
