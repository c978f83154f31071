package main

import (
	"cmp"
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli/emulate"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

func emulateCommand(env *cli.Env) *cobra.Command {
	var o emulate.Options
	o.Experiment = emulator.Experiment{Size: 100, Rate: 1, Network: emulator.Config{Medium: "ideal"}}
	cmd := &cobra.Command{
		Use:   "emulate GRAPH",
		Short: "Run group traffic on a graph in virtual time, and report",
		Long: `Runs a node on every vertex of GRAPH, in virtual time. The members send to
their group, and the others relay. One seed gives one run, bit for bit.

GRAPH is a Pajek or NetJSON file, movements from ns-2 or BonnMotion, a contact
trace of the ONE simulator, a built-in sample (village.net, valley.net,
rescue.tim), or - for standard input.

With --seeds or --sweep it makes a run for every combination, on all processors,
and prints means with 95% confidence intervals.

The exit code is 1 if a message was lost in silence, doubled or out of order.`,
		Example: `  mchannel emulate valley.net
  mchannel emulate site.net --members 1,4,9 --loss 0.2 --size 3000 --json
  mchannel emulate valley.net --medium wifi --protocol 'OMOLSR(tree=mst)'
  mchannel emulate walk.ns --range 250 --duration all --pcap walk.pcap
  mchannel emulate valley.net --seeds 1-30 --sweep loss=0,0.1 --csv --plot loss.svg
  mchannel emulate contacts.tsv --durable --members all --messages 1 --warmup 6h
  mchannel graph waypoint 40 | mchannel emulate - --set RELIABILITY=FALSE`,
		Args:              takes("a GRAPH, such as the sample village.net"),
		ValidArgsFunction: completeGraph,
		RunE: func(cmd *cobra.Command, args []string) error {
			o.Graph = args[0]
			return emulate.Run(cmd.Context(), env, o)
		},
	}
	f := cmd.Flags()
	scenarioFlags(cmd, &o.Scenario)
	offer(cmd, "medium", "ideal", "wifi", "wifi-adhoc", "wifi-b", "ethernet")
	f.VisitAll(func(flag *pflag.Flag) { o.Settings = append(o.Settings, flag.Name) })
	o.SetFlag = func(s *emulate.Scenario, name, value string) error {
		bound := &cobra.Command{}
		scenarioFlags(bound, s)
		return bound.Flags().Lookup(name).Value.Set(value)
	}
	seedFlag(cmd, &o.Experiment.Network.Seed)
	f.StringArrayVar(&o.Seeds, "seeds", nil, "make a run for each seed of a `LIST`, such as 1-30")
	f.StringArrayVar(&o.Sweep, "sweep", nil, "make a run for each value of a flag above, a property or a LAYER.parameter, as `NAME=A,B`; can be repeated")
	f.StringSliceVar(&o.Figures, "figures", nil, "the `COLUMNS` of --csv that a sweep's summary and plot show (default: delivery, latency and frames)")
	f.BoolVar(&o.CSV, "csv", false, "print a row for each run, and the summary on standard error")
	f.BoolVar(&o.JSON, "json", false, "print the report, or a sweep's runs and summary, as JSON")
	f.StringVar(&o.Plot, "plot", "", "draw the summary in `FILE`, which ends in .svg")
	f.StringVar(&o.Pcap, "pcap", "", "write every frame to `FILE`, for Wireshark")
	settingsFlags(cmd, &o.Flags)
	f.StringVar(&o.CPUProfile, "cpuprofile", "", "write a CPU profile to `FILE`")
	f.StringVar(&o.MemProfile, "memprofile", "", "write a heap profile to `FILE`")
	f.Lookup("cpuprofile").Hidden, f.Lookup("memprofile").Hidden = true, true
	excludes(cmd, "members", "group-size")
	excludes(cmd, "duration", "messages")
	excludes(cmd, "seeds", "seed")
	excludes(cmd, "csv", "json")
	return cmd
}

// scenarioFlags adds the flags that can be swept. They start from what s has.
func scenarioFlags(cmd *cobra.Command, s *emulate.Scenario) {
	f, e := cmd.Flags(), &s.Experiment
	f.SortFlags = false
	f.StringArrayVar(&s.Members, "members", s.Members, "the group's vertices, as a `LIST` such as 1,4,7-9, or all")
	f.Var(cli.Whole(&e.GroupSize, 1), "group-size", "how many members the seed picks (default 20, or all of a smaller graph)")
	f.StringArrayVar(&s.Senders, "senders", s.Senders, "the `LIST` of members that send (default: all)")
	f.Var(zeroIsNone[int]{cli.Whole(&e.Messages, 0), &e.Messages}, "messages", "how many messages each sender sends (default 10)")
	f.Var(timeOrAll{cli.Duration(&e.Duration, time.Millisecond), &e.Duration}, "duration", "send for this long instead; all is until the graph's last change")
	f.Var(zeroIsNone[int]{cli.Whole(&e.Size, 0), &e.Size}, "size", "the size of a message, in `BYTES`")
	f.Var(cli.Positive(&e.Rate), "rate", "how many messages each sender sends `PER_SECOND`")
	f.Var(zeroIsNone[time.Duration]{cli.Duration(&e.Warmup, 0), &e.Warmup}, "warmup", "when sending starts (default: once the views are complete, 60s at most)")
	f.Var(zeroIsNone[time.Duration]{cli.Duration(&e.Drain, 0), &e.Drain}, "drain", "the longest wait after the last send (default 60s; with --durable, until 60s after the graph's last change)")
	f.BoolVar(&e.Durable, "durable", e.Durable, "send through journals, which members carry to those that they meet later")
	f.Var(cli.Duration(&e.RestartEvery, time.Second), "restart-every", "have each node crash and start again this often")
	rangeFlag(cmd, &s.Range)
	f.Var(cli.Chance(&e.Network.Loss), "loss", "the chance of losing any frame, on top of the file's")
	f.StringVar(&e.Network.Medium, "medium", e.Network.Medium, "the radio's `MODEL`: ideal, wifi (802.11g), wifi-adhoc (broadcasts at 1 Mbit/s), wifi-b or ethernet")
	propertyFlag(cmd, &s.Flags, "protocol", "MULTICAST_PROTOCOL", "the `LAYER` for group messages, with any parameters (default OMOLSR)")
}

// zeroIsNone is a flag for a field of an Experiment, to which zero is the default and a negative value none.
type zeroIsNone[T int | time.Duration] struct {
	pflag.Value
	field *T
}

func (v zeroIsNone[T]) Set(text string) error {
	err := v.Value.Set(text)
	*v.field = cmp.Or(*v.field, -1)
	return err
}

// timeOrAll is the flag for an Experiment's Duration.
type timeOrAll struct {
	pflag.Value
	field *time.Duration
}

func (v timeOrAll) Set(text string) error {
	if strings.EqualFold(strings.TrimSpace(text), "all") {
		*v.field = topology.Forever
	} else if err := v.Value.Set(text); err != nil {
		return fmt.Errorf("%w, or all", err)
	}
	return nil
}
