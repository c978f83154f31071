package topology

import (
	"fmt"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

func TestRangeBeatsTheNominalOne(t *testing.T) {
	g, err := Reader{Range: 100}.Read(strings.NewReader(gzipped("# nominal range: 300\n$node_(9) set X_ 300\n$node_(6) set Y_ 0\n$node_(9) setdest 0 0 10")), "a.scen.gz")
	if err != nil || outline(g) != "2 1-2@20.." || g.Range != 100 || g.Vertices[0].Label != "node6" || g.Vertices[1].X != 1 {
		t.Errorf("got %+v, %v", g, err)
	}
}

func TestSharedMovementsOutOfOrder(t *testing.T) {
	g, err := Load(sharedtest.Path(t, "traces/core-sample1.scen"))
	if err != nil || len(g.Vertices) != 4 || g.Range != 300 || g.Vertices[3].Label != "node9" {
		t.Fatalf("got %+v, %v", g, err)
	}
	checkRoundTrips(t, g)
}

// allHops returns the hops between all vertices, counted from 0, at a time.
func allHops(g *Graph, at time.Duration) [][]int {
	const unreachable = 1<<24 - 1 // As setdest writes it.
	hops := make([][]int, len(g.Vertices))
	for i := range hops {
		hops[i] = slices.Repeat([]int{unreachable}, len(hops))
		hops[i][i] = 0
	}
	for _, l := range g.Links {
		if slices.ContainsFunc(spans(l.Up), func(in Interval) bool { return in.Start <= at && at < in.End }) {
			hops[l.From-1][l.To-1], hops[l.To-1][l.From-1] = 1, 1
		}
	}
	for k := range hops {
		for _, row := range hops {
			for j := range row {
				row[j] = min(row[j], row[k]+hops[k][j])
			}
		}
	}
	return hops
}

// setdest works out the hop counts with its own geometry, and writes each change of one.
func TestHopsAreThoseOfSetdest(t *testing.T) {
	path := sharedtest.Path(t, "traces/setdest-50.ns")
	g, err := Reader{Range: 250}.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	changes := slices.DeleteFunc(g.Changes(), func(c Change) bool { return c.At == 0 })
	if len(g.Vertices) != 50 || g.Pairs() != 845 || len(changes) != 1041 {
		t.Fatalf("got %d nodes, %d pairs and %d changes", len(g.Vertices), g.Pairs(), len(changes))
	}

	text, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	want := map[[2]int]int{}
	var now float64
	checks := 0
	check := func() {
		// Each change is to be within 10 ns of setdest's, and nothing is to change between them.
		if checks > 0 && (changes[checks-1].At-fromSeconds(now)).Abs() > 10 {
			t.Fatalf("change %d is at %v, want %v s", checks, changes[checks-1].At, now)
		}
		checks++
		got := allHops(g, fromSeconds(now)+10)
		for pair, hops := range want {
			if got[pair[0]][pair[1]] != hops {
				t.Fatalf("at %v s, the nodes %v are %d hops apart, want %d", now, pair, got[pair[0]][pair[1]], hops)
			}
		}
	}
	for line := range strings.Lines(string(text)) {
		if strings.HasPrefix(line, "$god_") {
			line = `$ns_ at 0 "` + line
		}
		var at float64
		var a, b, hops int
		if _, err := fmt.Sscanf(line, `$ns_ at %f "$god_ set-dist %d %d %d`, &at, &a, &b, &hops); err != nil {
			continue
		}
		if at != now {
			check()
		}
		now, want[[2]int{a, b}] = at, hops
	}
	check()
	if checks != 1042 || len(want) != 50*49/2 {
		t.Errorf("checked %d pairs at %d times", len(want), checks)
	}
}
