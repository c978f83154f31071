package main

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/conf"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// settingsFlags adds the flags of every command that starts nodes.
func settingsFlags(cmd *cobra.Command, flags *cli.Flags) {
	f := cmd.Flags()
	f.SortFlags = false
	f.StringVar(&flags.Config, "config", "", "read the properties from `FILE` (default: conf/omolsr.properties, if it exists)")
	f.StringArrayVar(&flags.Set, "set", nil, "set a property, as `KEY=VALUE`; can be repeated")
	f.BoolVarP(&flags.Verbose, "verbose", "v", false, "log more than warnings")
}

// realNodeFlags adds the flags of every command that starts a real node.
func realNodeFlags(cmd *cobra.Command, flags *cli.Flags) {
	propertyFlag(cmd, flags, "name", "NODE_NAME", "the `NAME` that others see (default: from the host's name)")
	propertyFlag(cmd, flags, "key-file", "KEY_FILE", "encrypt everything with the key or passphrase in `FILE`")
	cmd.Flags().BoolFunc("strict-keys", "refuse any contact whose key has changed, and not only a verified one", override(flags, "strict-keys", "STRICT_KEYS"))
	listFlag(cmd, flags, "peer", "PEERS", "join, across a routed network, the node that listens for peers at `HOST[:PORT]`; can be repeated")
	propertyFlag(cmd, flags, "peer-listen", "PEER_LISTEN", "listen for peers on `[ADDRESS:]PORT`, usually 5035")
	cmd.Flags().StringVar(&flags.Metrics, "metrics", "", "serve the counters for Prometheus at `ADDR`: HOST:PORT, or a PORT on loopback")
	settingsFlags(cmd, flags)
}

// propertyFlag adds a flag that stands for a property.
func propertyFlag(cmd *cobra.Command, flags *cli.Flags, name, key, usage string) {
	cmd.Flags().Func(name, usage, override(flags, name, key))
}

func override(flags *cli.Flags, name, key string) func(value string) error {
	return func(value string) error {
		flags.Overrides = append(flags.Overrides, cli.Override{Flag: "--" + name, Key: key, Value: value})
		return nil
	}
}

// listFlag is propertyFlag for a property that is a list, to which each use adds.
func listFlag(cmd *cobra.Command, flags *cli.Flags, name, key, usage string) {
	var values []string
	cmd.Flags().Func(name, usage, func(value string) error {
		values = append(values, value)
		return override(flags, name, key)(strings.Join(values, ","))
	})
}

// routeFlags adds the flags that choose a route.
func routeFlags(cmd *cobra.Command, route *mchannel.Route) {
	f := cmd.Flags()
	f.Func("by", "the `METRIC` to be best at: hops, delay, cost, bandwidth, loss or jitter (default: fewest transmissions)", func(name string) (err error) {
		route.By, err = mchannel.ParseMetric(name)
		return err
	})
	offer(cmd, "by", "hops", "delay", "cost", "bandwidth", "loss", "jitter")
	f.Func("min-bandwidth", "leave out links below `RATE` in bit/s, such as 2M", func(rate string) (err error) {
		route.MinBandwidth = 0
		if rate != "0" {
			route.MinBandwidth, err = topology.ParseBandwidth(rate)
		}
		return err
	})
}

// offer has the shell complete a flag with these values.
func offer(cmd *cobra.Command, flag string, values ...string) {
	// It fails only for a flag that does not exist.
	_ = cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp))
}

// rangeFlag is for a command that takes a graph.
func rangeFlag(cmd *cobra.Command, reach *float64) {
	cmd.Flags().Var(cli.Positive(reach), "range", "how far a radio reaches in a file of movements, in `METRES` (default: the file's nominal range, or 250)")
}

func seedFlag(cmd *cobra.Command, seed *uint64) {
	*seed = 1
	cmd.Flags().Var(cli.Seed(seed), "seed", "the same seed gives the same result")
}

// takes accepts exactly the arguments that it names.
func takes(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		switch {
		case len(args) < len(names):
			return fmt.Errorf("%s needs %s", cmd.Name(), strings.Join(names[len(args):], " and "))
		case len(args) > len(names):
			return fmt.Errorf("unexpected argument %q", args[len(names)])
		}
		return nil
	}
}

// takesOnlyFlags accepts no argument, and supposes that a stray one was meant for flag.
func takesOnlyFlags(flag string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if err := takes()(cmd, args); err != nil {
			return fmt.Errorf("%w; did you mean --%s %q?", err, flag, args[0])
		}
		return nil
	}
}

// takesAtLeast is takes for a command whose last argument can be several.
func takesAtLeast(names ...string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		return takes(names...)(cmd, args[:min(len(args), len(names))])
	}
}

// takesSubcommand is for a command that also runs without one.
func takesSubcommand(cmd *cobra.Command) {
	cmd.SuggestionsMinimumDistance = 2
	cmd.Args = func(cmd *cobra.Command, args []string) error {
		if len(args) > 0 {
			return fmt.Errorf("unknown command %q%s", args[0], didYouMean("", cmd.SuggestionsFor(args[0])))
		}
		return nil
	}
}

// completeGraph offers the samples that fit, and else leaves the shell to offer files.
func completeGraph(_ *cobra.Command, args []string, typed string) (names []string, _ cobra.ShellCompDirective) {
	for _, sample := range conf.Samples() {
		if len(args) == 0 && typed != "" && strings.HasPrefix(sample, typed) {
			names = append(names, sample)
		}
	}
	return names, cobra.ShellCompDirectiveDefault
}
