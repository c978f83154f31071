package emulate

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/emulator/sweep"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// properties are those that change a run.
var properties = []string{"RELIABILITY", "MULTICAST_PROTOCOL", "STACK", "SENDING_PROB", "KEY_FILE"}

func propertyKey(name string) string { return strings.ToUpper(strings.ReplaceAll(name, "-", "_")) }

func isProperty(name string) bool { return slices.Contains(properties, propertyKey(name)) }

// parseAxis reads NAME=VALUE,VALUE. A comma in parentheses is part of a value.
func (o *Options) parseAxis(text string) (axis sweep.Axis, err error) {
	name, list, found := strings.Cut(text, "=")
	if !found || strings.TrimSpace(list) == "" {
		return axis, errors.New("write a setting and its values, such as loss=0,0.1")
	}
	axis.Name = strings.TrimSpace(name)
	switch flag := strings.ToLower(strings.ReplaceAll(strings.TrimLeft(axis.Name, "-"), "_", "-")); {
	case flag == "graph" || flag == "seed" || slices.Contains(o.Settings, flag):
		axis.Name = flag
	case !isProperty(axis.Name) && !strings.Contains(axis.Name, "."):
		return axis, fmt.Errorf("%q cannot be swept; choose from graph, %s, or a layer's parameter such as JOLSR.beacon",
			axis.Name, strings.Join(slices.Concat(o.Settings, properties), ", "))
	}
	depth, start := 0, 0
	for i, r := range list + "," {
		switch {
		case r == '(':
			depth++
		case r == ')':
			depth--
		case r == ',' && depth == 0:
			axis.Values, start = append(axis.Values, strings.TrimSpace(list[start:i])), i+1
		}
	}
	switch {
	case depth != 0:
		return axis, errors.New("its parentheses do not match")
	case slices.Contains(axis.Values, "") && !isProperty(axis.Name):
		return axis, errors.New("one of its values is empty")
	}
	return axis, nil
}

// parseSeeds reads a list such as "1-30" or "4,7".
func parseSeeds(list string) (seeds []uint64, err error) {
	const most = 100_000
	for _, item := range itemsOf(list) {
		first, last, ok := parseRange(item)
		switch {
		case !ok:
			return nil, fmt.Errorf("cannot read %q: write seeds such as 1-30 or 4,7", item)
		case last-first >= most-uint64(len(seeds)):
			return nil, fmt.Errorf("there are more than %d", most)
		}
		for i := range last - first + 1 {
			seeds = append(seeds, first+i)
		}
	}
	return seeds, nil
}

// A parameter is for the layer of that name.
type parameter struct {
	layer string
	stack.Param
}

// withParameters returns a node's whole stack, with parameters added or replaced.
func withParameters(ctx context.Context, node mchannel.Config, parameters []parameter) (string, error) {
	// Only a node that has started knows which layers its stack was given.
	node.Log, node.CommLog = nil, nil
	probe := emulator.Experiment{Network: emulator.Config{Node: node}, Messages: -1, Warmup: -1}
	report, err := probe.Run(ctx, &topology.Graph{Vertices: make([]topology.Vertex, 1)})
	if err != nil {
		return "", err
	}
	specs, _ := stack.Parse(report.Stack) // A node has been built from it.
	for _, p := range parameters {
		i := slices.IndexFunc(specs, func(s stack.Spec) bool { return s.Name == p.layer })
		if i < 0 {
			return "", cli.BadInputf("there is no layer %s in the stack %s; to compare protocols with parameters, "+
				"list them as in protocol='OMOLSR(tree=mst),SMCAST'", p.layer, report.Stack)
		}
		specs[i].Params = append(slices.DeleteFunc(specs[i].Params, func(old stack.Param) bool { return old.Key == p.Key }), p.Param)
	}
	layers := make([]string, len(specs))
	for i, spec := range specs {
		layers[i] = spec.String()
	}
	return strings.Join(layers, ":"), nil
}
