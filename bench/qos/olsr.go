package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/qostest"
	"github.com/mchannel-go/manet/topology"
)

func example(context.Context) error {
	g := qostest.Example()
	n := qostest.Network(g)
	t := report.Table{Title: "The worked example", Columns: []string{"Selection", "B picks", "Published"}}
	for i, published := range []string{"C", "F", "A, F", "C, F"} {
		var picked []string
		for _, relay := range qos.Select(n, 1, qos.RFC+qos.Selection(i)) {
			picked = append(picked, g.Vertices[relay].Label)
		}
		t.Add(qos.SelectionNames[1+i], strings.Join(picked, ", "), published)
	}
	t.Print()
	return nil
}

// The paper's Tables 5 and 6, for ranges of 300, 200 and 100 m.
var (
	ranges       = []float64{300, 200, 100}
	published5   = [][2]int{{21, 33}, {10, 15}, {2, 4}}
	olsrVariants = []struct {
		how       qos.Selection
		published [3][4]string // Error rate, average difference, overhead and MPRs.
	}{
		{qos.RFC, [3][4]string{{"28%", "46%", "12", "65"}, {"41%", "51%", "24", "68"}, {"12%", "45%", "5", "42"}}},
		{qos.R1, [3][4]string{{"14%", "22%", "12", "65"}, {"21%", "26%", "24", "68"}, {"8%", "44%", "5", "42"}}},
		{qos.R2, [3][4]string{{"0%", "0%", "18", "70"}, {"0%", "0%", "33", "72"}, {"0%", "0%", "5.7", "45"}}},
		{qos.R3, [3][4]string{{"0%", "0%", "26", "71"}, {"0%", "0%", "38", "73"}, {"0%", "0%", "5.7", "44"}}},
		{qos.All, [3][4]string{{"0%", "0%", "1245", "100"}, {"0%", "0%", "979", "100"}, {"0%", "0%", "28", "100"}}},
	}
)

// snapshot returns the paper's network: a link is as wide as its busier end is idle.
func snapshot(reach float64, seed uint64) (qos.Network, error) {
	g, err := topology.Radio(topology.RadioConfig{Nodes: 100, Width: 1000, Range: reach, Seed: seed})
	if err != nil {
		return nil, err
	}
	random, free := rand.New(rand.NewPCG(seed, 2)), make([]int64, len(g.Vertices)+1)
	for v := range free {
		free[v] = 1 + random.Int64N(2_000_000)
	}
	for i, k := range g.Links {
		g.Links[i].Settings.Bandwidth = min(free[k.From], free[k.To])
	}
	return qostest.Network(g), nil
}

type olsrResult struct{ missed, difference, overhead, mprs mean }

func olsrTables(ctx context.Context) error {
	five := report.Table{Title: "QoS-OLSR, Table 5", Method: "Published figures are in brackets.", Columns: []string{"Range", "Neighbours", "Two-hop neighbours"}}
	results := make([][3]olsrResult, len(olsrVariants))
	for r, reach := range ranges {
		var one, two mean
		for seed := range uint64(*snapshots) {
			n, err := snapshot(reach, seed+1)
			if err != nil || ctx.Err() != nil {
				return cmp.Or(err, ctx.Err())
			}
			for node := range int32(len(n)) {
				one.add(float64(len(n[node])))
				two.add(float64(twoHopNeighbours(n, node)))
			}
			for v, variant := range olsrVariants {
				results[v][r].measure(n, variant.how)
			}
		}
		five.Add(fmt.Sprint(reach, " m"), fmt.Sprintf("%.1f (%d)", one.value(), published5[r][0]), fmt.Sprintf("%.1f (%d)", two.value(), published5[r][1]))
	}
	five.Print()

	six := report.Table{Title: "QoS-OLSR, Table 6", Columns: []string{"Selection", "Range", "Routes that miss the widest", "By how much", "Overhead", "MPRs"}}
	for v, variant := range olsrVariants {
		for r, reach := range ranges {
			m := &results[v][r]
			row := []string{percent(m.missed.value()), percent(m.difference.value()), fmt.Sprintf("%.1f", m.overhead.value()), fmt.Sprintf("%.0f", m.mprs.value())}
			for i, published := range variant.published[r] {
				row[i] += " (" + published + ")"
			}
			six.Add(append([]string{qos.SelectionNames[variant.how], fmt.Sprint(reach, " m")}, row...)...)
		}
	}
	six.Print()
	return nil
}

func twoHopNeighbours(n qos.Network, node int32) int {
	far := map[int32]bool{}
	for _, first := range n[node] {
		for _, second := range n[first.To] {
			far[second.To] = true
		}
	}
	for _, k := range n[node] {
		delete(far, k.To)
	}
	delete(far, node)
	return len(far)
}

// measure routes between all connected pairs: by fewest hops with the RFC's MPRs, as
// plain OLSR does, and else by the widest path that the source knows.
func (m *olsrResult) measure(n qos.Network, how qos.Selection) {
	picks := qostest.Picks(n, how)
	relays, sent := pickedNodes(picks), 0
	for _, origin := range relays {
		sent += flood(n, picks, origin)
	}
	m.mprs.add(float64(len(relays)))
	m.overhead.add(float64(sent) / float64(len(n)))
	for from := range int32(len(n)) {
		truth, known := qos.Finder{Network: n, Source: from}, qos.Finder{Network: qostest.Known(n, picks, from, false), Source: from}
		for to := range int32(len(n)) {
			best, found := truth.Capacity(to), known.Capacity(to)
			if best == 0 {
				continue
			}
			if how == qos.RFC && found > 0 {
				found = qos.Width(known.Path(to, routing.Route{By: routing.ByHops}))
			}
			m.missed.addIf(found < best)
			if found < best {
				m.difference.add(1 - float64(found)/float64(best))
			}
		}
	}
}

// pickedNodes returns the nodes that any has picked, which are those that send a TC.
func pickedNodes(picks [][]int32) []int32 {
	return slices.Compact(slices.Sorted(slices.Values(slices.Concat(picks...))))
}

// flood counts the broadcasts of one message. A node repeats it if it first hears it
// from a node that picked it.
func flood(n qos.Network, picks [][]int32, origin int32) int {
	heard, senders := make([]bool, len(n)), []int32{origin}
	heard[origin] = true
	for i := 0; i < len(senders); i++ {
		for _, k := range n[senders[i]] {
			if !heard[k.To] && slices.Contains(picks[k.From], k.To) {
				senders = append(senders, k.To)
			}
			heard[k.To] = true
		}
	}
	return len(senders)
}
