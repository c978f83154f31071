package emulate

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/emulator/sweep"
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
