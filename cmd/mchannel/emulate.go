package main

import (
	"cmp"
	"time"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/emulate"
	"github.com/mchannel-go/manet/emulator"
)

func emulateCommand(env *cli.Env) *cobra.Command {
	o := emulate.Options{Experiment: emulator.Experiment{Messages: 10, Size: 100, Rate: 1}}
	e := &o.Experiment
	cmd := &cobra.Command{
		Use:   "emulate GRAPH",
		Short: "Run group traffic on a graph in virtual time, and report",
		Long: `Runs a node on every vertex of GRAPH, in virtual time. The members send to
their group, and the others relay. One seed gives one run, bit for bit.

GRAPH is a Pajek or NetJSON file, a contact trace of the ONE simulator, a
built-in sample (village.net, valley.net, rescue.tim), or - for standard input.
The exit code is 1 if a message was lost in silence, doubled or out of order.`,
		Example: `  mchannel emulate valley.net
  mchannel emulate site.net --members 1,4,9 --loss 0.2 --size 3000 --json
  mchannel emulate valley.net --medium wifi --protocol 'OMOLSR(tree=mst)'
  mchannel emulate contacts.tsv --durable --members all --messages 1 --warmup 6h
  mchannel graph waypoint 40 | mchannel emulate - --set RELIABILITY=FALSE`,
		Args:              takes("a GRAPH, such as the sample village.net"),
		ValidArgsFunction: completeGraph,
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Graph = args[0]
			// To an Experiment, zero is the default and a negative value none.
			if cmd.Flags().Changed("warmup") {
				e.Warmup = cmp.Or(e.Warmup, -1)
			}
			if cmd.Flags().Changed("drain") {
				e.Drain = cmp.Or(e.Drain, -1)
			}
			e.Messages, e.Size = cmp.Or(e.Messages, -1), cmp.Or(e.Size, -1)
			return emulate.Run(cmd.Context(), env, o)
		},
	}
	f := cmd.Flags()
	f.StringArrayVar(&o.Members, "members", nil, "the group's vertices, as a `LIST` such as 1,4,7-9, or all")
	f.Var(cli.Whole(&e.GroupSize, 1), "group-size", "how many members the seed picks (default 20, or all of a smaller graph)")
	f.StringArrayVar(&o.Senders, "senders", nil, "the `LIST` of members that send (default: all)")
	f.Var(cli.Whole(&e.Messages, 0), "messages", "how many messages each sender sends")
	f.Var(cli.Whole(&e.Size, 0), "size", "the size of a message, in `BYTES`")
	f.Var(cli.Positive(&e.Rate), "rate", "how many messages each sender sends `PER_SECOND`")
	f.Var(cli.Duration(&e.Warmup, 0), "warmup", "when sending starts (default: once the views are complete, 60s at most)")
	f.Var(cli.Duration(&e.Drain, 0), "drain", "the longest wait after the last send (default 60s; with --durable, until 60s after the graph's last change)")
	f.BoolVar(&e.Durable, "durable", false, "send through journals, which members carry to those that they meet later")
	f.Var(cli.Duration(&e.RestartEvery, time.Second), "restart-every", "have each node crash and start again this often")
	f.Var(cli.Chance(&e.Network.Loss), "loss", "the chance of losing any frame, on top of the file's")
	f.StringVar(&e.Network.Medium, "medium", "ideal", "the radio's `MODEL`: ideal, wifi (802.11g), wifi-adhoc (broadcasts at 1 Mbit/s) or wifi-b")
	offer(cmd, "medium", "ideal", "wifi", "wifi-adhoc", "wifi-b")
	propertyFlag(cmd, &o.Flags, "protocol", "MULTICAST_PROTOCOL", "the `LAYER` for group messages, with any parameters (default OMOLSR)")
	seedFlag(cmd, &e.Network.Seed)
	f.BoolVar(&o.JSON, "json", false, "print the report as JSON")
	settingsFlags(cmd, &o.Flags)
	f.StringVar(&o.CPUProfile, "cpuprofile", "", "write a CPU profile to `FILE`")
	f.StringVar(&o.MemProfile, "memprofile", "", "write a heap profile to `FILE`")
	f.Lookup("cpuprofile").Hidden, f.Lookup("memprofile").Hidden = true, true
	excludes(cmd, "members", "group-size")
	return cmd
}
