package main

import (
	"encoding/json"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// object decodes what a call printed.
func (c *call) object() (object map[string]any) {
	c.t.Helper()
	if err := json.Unmarshal([]byte(c.stdout.String()), &object); err != nil {
		c.fatalf("printed no JSON object: %v", err)
	}
	return object
}

func (c *call) hasNumbers(want map[string]float64) *call {
	c.t.Helper()
	got := c.object()
	for key, value := range want {
		if got[key] != value {
			c.fatalf("gave %s = %v, want %v", key, got[key], value)
		}
	}
	return c
}

func TestGraphDescribes(t *testing.T) {
	t.Parallel()
	const file = "*Network \"a\x1b[2Jb\"\n*Vertices 5\n*Edges\n1 2 1 l \"loss=0.1\"\n2 1\n3 3\n*Arcs\n2 3\n3 4\n4 3\n"
	m := newMachine(t)
	m.start(strings.NewReader(file), "graph", "-", "--json").exits(cli.ExitOK).hasNumbers(map[string]float64{
		"nodes": 5, "links": 3, "one_way": 1, "lossy": 1, "parts": 2, "diameter": 3, "max_degree": 2, "changes": 0,
	})
	m.run(cli.ExitOK, "graph", write(t, "a.net", file)).prints(`a\x1b[2Jb`, "3, 1 one-way, 1 lossy", "2 separate parts, 3 hops across")
	m.run(cli.ExitOK, "graph", "rescue", "--json").hasNumbers(map[string]float64{"nodes": 12, "last_change_s": 50})
}

func TestGraphGeneratesAndConverts(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for line, want := range map[string]map[string]float64{
		"line 7":                              {"nodes": 7, "links": 6, "diameter": 6},
		"grid 3X4":                            {"nodes": 12, "links": 17, "diameter": 5},
		"room 10":                             {"nodes": 10, "links": 45, "diameter": 1},
		"room 6,4,3 --door 2":                 {"nodes": 13, "links": 15 + 6 + 3 + 2*4},
		"room 6,4,3 --door 2 --in-doorway":    {"nodes": 13, "links": 15 + 6 + 3 + 2*4 + 2*3},
		"radio 30 --seed 4":                   {"nodes": 30, "parts": 1},
		"radio 6 --area 10 --range 15":        {"links": 15},
		"waypoint 12 --speed 5-10 --pause 2":  {"nodes": 12},
		"areas 20 --bridges 1 --switch 0":     {"nodes": 20, "changes": 0},
		"areas 20 --switch 50% --duration 2m": {"nodes": 20, "parts": 1},
	} {
		args := strings.Fields("graph " + line)
		first := m.run(cli.ExitOK, append(args, "--json")...).hasNumbers(want).object()
		same := map[string]float64{"nodes": first["nodes"].(float64), "links": first["links"].(float64), "changes": first["changes"].(float64)}
		path := write(t, "printed.net", m.run(cli.ExitOK, args...).stdout.String())
		for _, name := range []string{"a.tim", "b.json", "c.NET"} {
			next := filepath.Join(t.TempDir(), name)
			m.run(cli.ExitOK, "graph", path, "--out", next)
			m.run(cli.ExitOK, "graph", next, "--json").hasNumbers(same)
			path = next
		}
	}
}

func TestGraphKeepsAnExistingFile(t *testing.T) {
	t.Parallel()
	m, path := newMachine(t), write(t, "mine.net", "mine")
	m.run(cli.ExitBadInput, "graph", "line", "3", "--out", path).notes("--force")
	if got := read(t, path); got != "mine" {
		t.Errorf("the file was replaced by %q", got)
	}
	m.run(cli.ExitOK, "graph", "line", "3", "--out", path, "--force")
	m.run(cli.ExitOK, "graph", path, "--json").hasNumbers(map[string]float64{"links": 2})
}
