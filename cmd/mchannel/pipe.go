package main

import (
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/pipe"
)

func pipeCommand(env *cli.Env) *cobra.Command {
	o := pipe.Options{Linger: 2 * time.Minute}
	cmd := &cobra.Command{
		Use:   "pipe GROUP",
		Short: "Send input lines to a group, and print the lines of its members",
		Long: `Sends each line of standard input to the group, and prints each line that
another member sends as NAME, a tab and the text. Control characters are
escaped. Who joins and leaves is noted on standard error.

It runs on the real network until it is interrupted, even after the input has
ended. With both --count and --quit, it exits once both are met. The exit
code is then 1 if a member lacks a line, or nobody got one.

With --durable the lines go through the group's journal, on disk. They reach
members that come later, and are carried by those who meet them. The pipe
prints what it has not printed before, and --quit also succeeds when alone.

With --json each line is a JSON object, so a program in any language can be a
member. Write {"text": "hello"}, with "to" for a private line, or with
"ask": true for a request. The events that come back are message, joined, left,
gap, receipt, request, reply and error.`,
		Example: `  mchannel pipe rescue --name ana
  mchannel pipe rescue --wait 3 --quit < report.txt
  mchannel pipe rescue --to ben
  echo "the bridge is out" | mchannel pipe rescue --durable --quit
  mchannel pipe rescue --count 10 | cut -f2-`,
		Args:              takes("the name of a GROUP"),
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Group = args[0]
			if cmd.Flags().Changed("to") && strings.TrimSpace(o.To) == "" { // It must not go to everyone.
				return cli.BadInputf("--to needs a member's name or id")
			}
			return pipe.Run(cmd.Context(), env, o)
		},
	}
	f := cmd.Flags()
	f.BoolVar(&o.Durable, "durable", false, "read and write the group's journal, which outlives restarts and waits for latecomers")
	f.StringVar(&o.To, "to", "", "send the input to the member of this `NAME` or id alone, sealed, and refuse if its key has changed")
	f.Var(cli.Whole(&o.Wait, 0), "wait", "hold the input until the group has N members, this one included (default: up to 3s, to find those that run)")
	f.Var(cli.Whole(&o.Count, 1), "count", "exit after N lines received")
	f.BoolVar(&o.Quit, "quit", false, "exit when the input has ended and is acknowledged")
	f.Var(cli.Duration(&o.Linger, 0), "linger", "how long --quit waits for a member that is out of reach or, with --durable, for any")
	f.BoolVar(&o.JSON, "json", false, "read and print one JSON object a line, for a program")
	f.BoolVar(&o.Raw, "raw", false, "keep every byte of the input and, except on a terminal, of the output")
	realNodeFlags(cmd, &o.Flags)
	return cmd
}
