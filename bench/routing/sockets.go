package main

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/internal/test/netlab"
)

// startLimit is the longest wait for whole views.
const startLimit = 90 * time.Second

// outcome is one system's column. A figure that was not measured is absent.
type outcome map[string][]float64

const (
	launch    = "First node started until the last is, s"
	coldStart = "Last node started until all views or routes are whole, s"
	stall     = "Stall of 10 messages/s after a silent cut, s"
	pingStall = "The same for their echoes, as ping sees it, s"
	atRest    = "Bytes/s a node at rest"
	leave     = "A clean leave is in every view, s"
	crash     = "A silent crash is in every view, s"
	resident  = "Resident memory of the largest node (for MChannel a pipe, not a relay), MB"
)

func sockets(ctx context.Context) error {
	g, err := rig.Graph("topologies/geo40.net")
	if err != nil {
		return err
	}
	if _, err := netlab.Build(); err != nil {
		return err
	}
	var sites []*site
	for _, system := range *systems {
		if system != ours && !filepath.IsAbs(netlab.ToolPath(system)) {
			fmt.Printf("%s is not installed, and is left out.\n\n", system)
			continue
		}
		s, err := newSite(system, rig.LabConfig(g))
		if err != nil {
			return err
		}
		defer s.Close()
		sites = append(sites, s)
	}

	outcomes, failures := map[string]outcome{}, make([]error, len(sites))
	var running sync.WaitGroup
	for i, s := range sites {
		o := outcome{}
		outcomes[s.system] = o
		running.Go(func() {
			// Starting 40 processes is the only heavy work, so the systems take turns at it.
			err := rig.Sleep(ctx, time.Duration(i)*5*time.Second)
			if err == nil {
				err = s.measure(ctx, o)
			}
			if err != nil {
				failures[i] = fmt.Errorf("%s: %w", s.system, errors.Join(err, s.alive()))
			}
		})
	}
	running.Wait()
	printOutcomes(sites, outcomes)
	return errors.Join(failures...)
}

func (s *site) measure(ctx context.Context, o outcome) error {
	note := func(measure string, value float64) {
		o[measure] = append(o[measure], value)
		report.Notef("%s: %s: %.2f", s.system, measure, value)
	}
	first := time.Now()
	for node := 1; node <= s.config.Nodes; node++ {
		started, err := s.start(node)
		if err != nil {
			return err
		}
		s.nodes[node] = started
	}
	note(launch, time.Since(first).Seconds())
	took, err := rig.Until(ctx, startLimit, s.whole)
	if err != nil {
		return fmt.Errorf("waiting for whole views: %w", err)
	}
	note(coldStart, took.Seconds())

	if err := rig.Sleep(ctx, *settleTime); err != nil {
		return err
	}
	sent, err := rig.Sent(s.Lab, func() error { return rig.Sleep(ctx, *restTime) })
	if err != nil {
		return err
	}
	note(atRest, float64(sent.Bytes)/float64(s.config.Nodes)/restTime.Seconds())

	if err := s.cutLinks(ctx, note); err != nil {
		return err
	}

	largest, err := rig.LargestResident(s.nodes)
	if err != nil {
		return err
	}
	note(resident, largest)

	for _, end := range []struct {
		measure string
		signal  syscall.Signal
	}{{leave, syscall.SIGTERM}, {crash, syscall.SIGKILL}} {
		if _, err := rig.Until(ctx, startLimit, s.whole); err != nil {
			return fmt.Errorf("waiting for whole views: %w", err)
		}
		victim := s.busiest()
		if err := s.nodes[victim].Cmd.Process.Signal(end.signal); err != nil {
			return err
		}
		delete(s.nodes, victim)
		took, err := rig.Until(ctx, *limit, func() bool { return s.forgotten(victim) })
		if err != nil && !errors.Is(err, rig.ErrTimeout) {
			return err
		}
		note(end.measure, took.Seconds())
	}
	return s.alive()
}

func printOutcomes(sites []*site, outcomes map[string]outcome) {
	table := report.Table{
		Title: "On geo40.net, with real sockets",
		Method: fmt.Sprintf("Each system has 40 network namespaces of its own, and all run at once with default settings: "+
			"`mchannel pipe` with all nodes in one group, and babeld in wireless mode. Views and kernel routes are polled every 25 ms. "+
			"Bytes are the kernel's count over %v, from %v after the views are whole, with Ethernet headers. "+
			"The flow is of 100 B group messages, or UDP datagrams for the daemons, to a node at least %d hops away. "+
			"A capture picks a link that the flow cannot do without and the graph can. "+
			"A stall is the longest time between two arrivals, so 0.1 s is none; each trial is listed. "+
			"The node that leaves or crashes is the best connected one that the rest can do without.", *restTime, *settleTime, minHops),
		Columns: []string{"Measure"},
	}
	for _, s := range sites {
		table.Columns = append(table.Columns, s.system)
	}
	table.Columns = append(table.Columns, "Target")
	bounds := map[string]float64{coldStart: 2, stall: 1, leave: 1, crash: 15}
	for _, measure := range []string{launch, coldStart, stall, pingStall, atRest, leave, crash, resident} {
		row := []string{measure}
		for _, s := range sites {
			row = append(row, cell(measure, outcomes[s.system][measure]))
		}
		target := ""
		mine, babeld := outcomes[ours][measure], outcomes["babeld"][measure]
		if bound, has := bounds[measure]; has && len(mine) > 0 {
			target = report.Target(fmt.Sprint("at most ", bound), slices.Max(mine) <= bound && !timedOut(measure, slices.Max(mine)))
		} else if measure == atRest && len(mine) > 0 && len(babeld) > 0 {
			target = fmt.Sprintf("%s (%.2f times; the aim is 0.5)", report.Target("below babeld's", mine[0] < babeld[0]), mine[0]/babeld[0])
		}
		table.Add(append(row, target)...)
	}
	table.Print()
}

func timedOut(measure string, value float64) bool {
	return slices.Contains([]string{stall, pingStall, leave, crash}, measure) && value >= limit.Seconds()
}

func cell(measure string, values []float64) string {
	var texts []string
	for _, value := range values {
		switch {
		case timedOut(measure, value):
			texts = append(texts, fmt.Sprintf("over %.0f", limit.Seconds()))
		case measure == atRest:
			texts = append(texts, report.Count(value))
		case measure == resident || value >= 2:
			texts = append(texts, fmt.Sprintf("%.1f", value))
		default:
			texts = append(texts, fmt.Sprintf("%.2f", value))
		}
	}
	return strings.Join(texts, ", ")
}
