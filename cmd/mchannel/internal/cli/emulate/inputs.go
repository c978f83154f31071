package emulate

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"strings"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

// inputs reads each graph and each set of properties once, however many runs use it.
type inputs struct {
	ctx      context.Context
	env      *cli.Env
	graphs   map[graphKey]*topology.Graph
	settings map[string]*cli.Settings // By their flags.
	latest   *cli.Settings
}

type graphKey struct {
	name  string
	reach float64
}

// prepare completes a scenario's experiment, and reads its graph.
func (in *inputs) prepare(s Scenario) (e emulator.Experiment, g *topology.Graph, err error) {
	e = s.Experiment
	in.latest, err = cached(&in.settings, fmt.Sprintf("%q %q", s.Set, s.Overrides), func() (*cli.Settings, error) {
		if len(in.settings) > 0 && isStream(s.Config) {
			return nil, cli.BadInputf("--config %s can be read only once, so no property can be swept; save it as a file", s.Config)
		}
		return in.env.Load(in.ctx, s.Flags)
	})
	if err != nil {
		return e, nil, err
	}
	g, err = cached(&in.graphs, graphKey{s.Graph, s.Range}, func() (*topology.Graph, error) {
		if len(in.graphs) > 0 && (s.Graph == "-" || isStream(s.Graph)) {
			return nil, cli.BadInputf("the graph %s can be read only once; save it as a file for this sweep", s.Graph)
		}
		return in.env.LoadGraph(in.ctx, s.Graph, s.Range)
	})
	if err != nil {
		return e, nil, err
	}
	if s.Members != nil {
		e.Members, err = parseVertices(strings.Join(s.Members, ","), len(g.Vertices))
		if err != nil {
			return e, nil, cli.BadInputf("--members: %w", err)
		}
	}
	// For senders, "all" is every member, as with no list.
	if senders := strings.Join(s.Senders, ","); s.Senders != nil && !isAll(senders) {
		e.Senders, err = parseVertices(senders, len(g.Vertices))
		if err != nil {
			return e, nil, cli.BadInputf("--senders: %w", err)
		}
	}
	return e, g, in.latest.Emulate(&e.Network)
}

func cached[K comparable, V any](cache *map[K]*V, key K, load func() (*V, error)) (*V, error) {
	if v := (*cache)[key]; v != nil {
		return v, nil
	}
	v, err := load()
	if err != nil {
		return nil, err
	}
	if *cache == nil {
		*cache = map[K]*V{}
	}
	(*cache)[key] = v
	return v, nil
}

func isStream(path string) bool {
	info, err := os.Stat(path)
	return err == nil && info.Mode()&fs.ModeNamedPipe != 0
}

// explain gives a mistake its exit code, and names the setting that is responsible.
func (in *inputs) explain(err error) error {
	switch {
	case in.latest != nil:
		return in.latest.Explain(err)
	case errors.Is(err, emulator.ErrInput):
		return cli.BadInput(err)
	}
	return err
}

func (in *inputs) close() {
	for _, s := range in.settings {
		s.Close()
	}
}
