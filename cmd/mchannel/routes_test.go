package main

import (
	"encoding/json"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/qostest"
	"github.com/mchannel-go/manet/topology"
)

func TestRoutesAreTheBestOfEachKind(t *testing.T) {
	g, err := topology.Radio(topology.RadioConfig{Nodes: 14, Seed: 5})
	if err != nil {
		t.Fatal(err)
	}
	file, m := filepath.Join(t.TempDir(), "site.net"), newMachine(t)
	if err := qostest.Decorate(g, 5, true).Save(file); err != nil {
		t.Fatal(err)
	}
	for by := routing.ByHops; by <= routing.LastMetric; by++ {
		for _, least := range []int64{0, 11e6} {
			from := int(by)
			c := m.run(0, "routes", file, "--json", "--from", fmt.Sprint(from), "--by", by.String(), "--min-bandwidth", fmt.Sprint(least))
			var routes []struct {
				To   int
				Path []int
				Nets []string
			}
			if err := json.Unmarshal([]byte(c.stdout.String()), &routes); err != nil {
				t.Fatal(err)
			}
			judge, reached := qostest.NewJudge(g, from, routing.Route{By: by, MinBandwidth: least}), map[int]bool{from: true}
			for _, r := range routes {
				reached[r.To] = true
				if r.Path[0] != from {
					t.Errorf("%v does not start at %d", r.Path, from)
				} else if err := judge.Check(r.To, r.Path[1:], r.Nets); err != nil {
					t.Error(err)
				}
			}
			for to := 1; to <= len(g.Vertices); to++ {
				if reached[to] != judge.Reaches(to) {
					c.fatalf("is wrong about whether %d can be reached", to)
				}
			}
		}
	}
}

func TestRoutesOutputAndMistakes(t *testing.T) {
	m := newMachine(t)
	const graph = "*Vertices 3\n*Edges\n1 2 1 l \"net=bt bw=2M\"\n2 3 1 [0-20]\n"
	routes := func(args ...string) *call {
		return m.start(strings.NewReader(graph), append([]string{"routes", "-"}, args...)...)
	}
	routes("--from", "1", "--at", "10s").exits(0).prints("1 -bt-> 2 -> 3")
	routes("--from", "1").exits(0).prints("1 -bt-> 2\n").notes("1 node with no such route")
	routes("--from", "1", "--min-bandwidth", "3M", "--json").exits(0).printedOnly("[]\n")
	routes().exits(2).notes("needs --from N")
	routes("--from", "4").exits(2).notes("1 to 3")
	routes("--from", "1", "--by", "speed").exits(2).notes("hops, delay, cost")
	routes("--from", "1", "--min-bandwidth", "fast").exits(2).notes("--min-bandwidth")
}
