package main

import (
	"cmp"
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/qostest"
	"github.com/mchannel-go/manet/topology"
)

// optimal shows what each selection advertises and misses when links have metrics of
// their own, which the papers' proofs do not cover.
func optimal(ctx context.Context) error {
	const graphs = 5
	selections := []qos.Selection{qos.RFC, qos.R2, qos.R3, qos.B3G, qos.Optimal, qos.All}
	t := report.Table{
		Title:   "Links with metrics of their own",
		Method:  "Each cell is the share of links advertised, and then of routes that are not the best.",
		Columns: []string{"Metrics", "Neighbours"},
	}
	for _, how := range selections {
		t.Columns = append(t.Columns, qos.SelectionNames[how])
	}
	t.Columns = append(t.Columns, "Indispensable links")
	for _, model := range []struct {
		name     string
		decorate func(g *topology.Graph, seed uint64)
	}{
		{"All alike", func(*topology.Graph, uint64) {}},
		{"Bandwidth", func(g *topology.Graph, seed uint64) {
			random := rand.New(rand.NewPCG(seed, 3))
			for i := range g.Links {
				g.Links[i].Settings.Bandwidth = qostest.Bandwidths[random.IntN(len(qostest.Bandwidths))]
			}
		}},
		{"Three, with parallel links", func(g *topology.Graph, seed uint64) { qostest.Decorate(g, seed, false) }},
	} {
		for _, reach := range []float64{50, 100} {
			var degree, needed mean
			advertised, missed := make([]mean, len(selections)), make([]mean, len(selections))
			for seed := uint64(1); seed <= graphs; seed++ {
				g, err := topology.Radio(topology.RadioConfig{Nodes: 50, Range: reach, Connected: true, Seed: seed})
				if err != nil || ctx.Err() != nil {
					return cmp.Or(err, ctx.Err())
				}
				degree.add(2 * float64(g.Pairs()) / float64(len(g.Vertices)))
				model.decorate(g, seed)
				n := qostest.Network(g)
				needed.add(float64(indispensable(n)) / float64(len(g.Links)))
				for i, how := range selections {
					picks := qostest.Picks(n, how)
					advertised[i].add(float64(advertisedLinks(n, picks)) / float64(len(g.Links)))
					judge(g, n, picks, &missed[i])
				}
			}
			row := []string{model.name, fmt.Sprintf("%.0f", degree.value())}
			for i := range selections {
				row = append(row, percent(advertised[i].value())+", "+percent(missed[i].value()))
			}
			t.Add(append(row, percent(needed.value()))...)
		}
	}
	t.Print()
	return nil
}

// advertisedLinks counts the links that either end picked and no parallel one beats.
func advertisedLinks(n qos.Network, picks [][]int32) (count int) {
	for _, links := range n {
		for _, k := range links {
			picked := slices.Contains(picks[k.From], k.To) || slices.Contains(picks[k.To], k.From)
			if k.From < k.To && picked && !slices.ContainsFunc(links, func(rival qos.Link) bool { return rival.To == k.To && rival.Beats(&k) }) {
				count++
			}
		}
	}
	return count
}

// judge notes for each pair and route whether the source's path is not the best.
func judge(g *topology.Graph, n qos.Network, picks [][]int32, missed *mean) {
	for from := range int32(len(n)) {
		finder := qos.Finder{Network: qostest.Known(n, picks, from, true), Source: from}
		for _, route := range qostest.Routes(false) {
			j := qostest.NewJudge(g, int(from)+1, route)
			for to := range int32(len(n)) {
				if j.Reaches(int(to)+1) && to != from {
					missed.addIf(j.CheckPath(to, finder.Path(to, route)) != nil)
				}
			}
		}
	}
}

// indispensable counts links that any optimal selection must advertise: each is the
// only possible last link of some best path, whose source is too far away to hear of it.
func indispensable(n qos.Network) int {
	type name struct {
		low, high int32
		net       string
	}
	needed := map[name]bool{}
	for from := range int32(len(n)) {
		finder, near := qos.Finder{Network: n, Source: from}, map[int32]bool{from: true}
		for _, k := range n[from] {
			near[k.To] = true
		}
		for _, route := range qostest.Routes(false) {
			lengths := map[int32]int64{from: 0}
			for to := range int32(len(n)) {
				if path := finder.Path(to, route); path != nil && route.By != routing.ByBandwidth {
					lengths[to] = qos.Length(path, route.By)
				}
			}
			for to, length := range lengths {
				last := slices.DeleteFunc(slices.Clone(n[to]), func(k qos.Link) bool {
					before, reached := lengths[k.To]
					return !reached || k.Bandwidth < route.MinBandwidth || before+k.Weight(route.By) != length
				})
				if len(last) == 1 && !near[to] && !near[last[0].To] {
					needed[name{min(to, last[0].To), max(to, last[0].To), last[0].Net}] = true
				}
			}
		}
	}
	return len(needed)
}
