package emulator

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/emulator/internal/traffic"
	"github.com/mchannel-go/manet/topology"
)

// Report is the outcome of an [Experiment]. It holds nothing from the wall clock, so
// one seed gives one report. Its JSON is what `mchannel emulate --json` prints.
type Report struct {
	Setup

	// Nodes and Links describe the graph: Links are the pairs that are ever linked.
	Nodes int `json:"nodes"`
	Links int `json:"links"`
	// Members and Senders are the vertices that were in the group and that sent.
	Members []int `json:"members"`
	Senders []int `json:"senders"`
	// VirtualSeconds is how long the network ran.
	VirtualSeconds float64 `json:"virtual_s"`
	// ConvergedSeconds is when every member's view first matched the true graph, or
	// nil if that never happened.
	ConvergedSeconds *float64 `json:"converged_s"`

	// Sent counts the messages that were accepted, and Expected sums the other
	// members in the sender's view for each. In a durable run it sums all other members.
	Sent     int `json:"sent"`
	Expected int `json:"expected"`
	// Possible counts the expected deliveries that a chain of contacts allowed by the
	// end of a durable run. It is nil for a live one.
	Possible *int `json:"possible,omitempty"`
	// Delivered counts the expected deliveries that were made. It and the next three
	// are as the receiving applications saw them.
	Delivered  int `json:"delivered"`
	Duplicates int `json:"duplicates"`
	OutOfOrder int `json:"out_of_order"`
	Gaps       int `json:"gaps"`
	// Unreachable counts the expected deliveries not made to a member that was gone
	// or still cut off at the end, or in a durable run those that were not possible.
	// Missing counts the others that were not made, unless the member got a gap in
	// their place.
	Unreachable int `json:"unreachable"`
	Missing     int `json:"missing"`
	// ReachableExpected sums, for each message, the members that could truly be
	// reached when it was sent. ReachableDelivered is how many of those got it.
	ReachableExpected  int `json:"reachable_expected"`
	ReachableDelivered int `json:"reachable_delivered"`

	// Latency is the time in milliseconds from a message's acceptance to an expected
	// delivery. It is zero if there was none.
	Latency Percentiles `json:"latency_ms"`
	// Goodput is the payload of the Delivered messages in bit/s, summed over the
	// receivers, from the first send to the last delivery.
	Goodput float64 `json:"goodput_bps"`

	// ViewWhole is the share of the truly reachable members that were in the views.
	// It is sampled every 100 ms from convergence or, without that, from the warmup's end.
	ViewWhole Share `json:"view_whole"`
	// ViewDrops counts the times that a member left a view although it could be
	// reached for all the time that it was in it.
	ViewDrops int `json:"view_drops"`

	// The medium's figures are those of [Stats], over the whole run.
	Frames         Counts  `json:"frames"`
	Bytes          Counts  `json:"bytes"`
	AirtimeSeconds float64 `json:"airtime_s"`
	Collisions     uint64  `json:"collisions"`
	QueueDrops     uint64  `json:"queue_drops"`
	Trace          string  `json:"trace"`
	// Causes is what [Stats.Causes] returns.
	Causes map[string]Usage `json:"causes"`

	// BestEffort says that reliability was off, so that missing and overtaken
	// messages do not break the promise.
	BestEffort bool `json:"best_effort"`
	// PromiseBroken says that a message was doubled, altered, out of order or
	// missing, or that a sender never resumed. In a durable run a missing one counts
	// only if its author has long been in reach. Breaches describes the first few.
	PromiseBroken bool     `json:"promise_broken"`
	Breaches      []string `json:"breaches,omitempty"`
	// Tasks has the results of the experiment's Network.Tasks, if it had any.
	Tasks []Result `json:"tasks,omitempty"`
	// Warnings say where the run probably did not measure what was meant. String leaves them out.
	Warnings []string `json:"warnings,omitempty"`
}

// Percentiles describe a set of measurements.
type Percentiles struct {
	P50 float64 `json:"p50"`
	P99 float64 `json:"p99"`
	Max float64 `json:"max"`
}

// Share describes samples of a fraction, from 0 to 1.
type Share struct {
	Mean float64 `json:"mean"`
	Min  float64 `json:"min"`
}

func (t *trial) report(g *topology.Graph, setup Setup) *Report {
	n, v := t.network, t.views
	tasks := n.Results()[1:]
	var tally traffic.Tally
	var possible *int
	if d := t.durable; d != nil {
		tally, possible = d.tally(n, &t.ledger), new(d.chains.Possible())
	} else {
		tally = t.ledger.Tally(n.watch.truth.parts, func(int, int, time.Duration) bool { return true })
	}
	stats := n.Stats()
	r := &Report{
		Setup: setup, Warnings: t.warnings(),
		Nodes: n.Len(), Links: g.Pairs(), Members: t.Members, Senders: t.Senders, VirtualSeconds: inUnits(n.Now(), time.Second),
		Sent: tally.Sent, Expected: tally.Expected, Possible: possible, Delivered: tally.Delivered,
		Duplicates: tally.Duplicates, OutOfOrder: tally.OutOfOrder, Gaps: tally.Gaps,
		Unreachable: tally.Unreachable, Missing: tally.Missing,
		ReachableExpected: tally.ReachableExpected, ReachableDelivered: tally.ReachableDelivered,
		ViewDrops: v.drops,
		Frames:    stats.Frames, Bytes: stats.Bytes, AirtimeSeconds: inUnits(stats.Airtime, time.Second),
		Collisions: stats.Collisions, QueueDrops: stats.QueueDrops, Trace: stats.Trace, Causes: stats.Causes(),
		BestEffort: t.Network.Node.BestEffort && !t.Durable, Breaches: tally.Breaches, Tasks: tasks,
	}
	if v.converged != nil {
		r.ConvergedSeconds = new(inUnits(*v.converged, time.Second))
	}
	v.sample()
	r.ViewWhole.Mean, r.ViewWhole.Min = math.Floor(v.sum/float64(v.samples)*1e6)/1e6, math.Floor(v.min*1e6)/1e6
	r.Latency.P50 = inUnits(t.ledger.Latency(50), time.Millisecond)
	r.Latency.P99 = inUnits(t.ledger.Latency(99), time.Millisecond)
	r.Latency.Max = inUnits(t.ledger.Latency(100), time.Millisecond)
	if span := tally.LastDelivery - tally.FirstSend; span > 0 {
		r.Goodput = math.Round(8 * float64(tally.Delivered) * float64(t.Size) / span.Seconds())
	}
	if t.sending > 0 {
		r.Breaches = append(r.Breaches, fmt.Sprintf("%s waited in Send from %s to the end, with %s to go",
			count(t.sending, "sender"), seconds(t.lastBlock), count(t.planned-tally.Sent, "message")))
	}
	r.PromiseBroken = len(r.Breaches) > 0
	return r
}

// warnings name no figure of the run, so that those of many seeds are alike.
func (t *trial) warnings() (warnings []string) {
	if t.network.Now() < t.firstChange {
		warnings = append(warnings, fmt.Sprintf("the run ended before the graph's first change, at %s, so it measured a network that stands still; "+
			"--duration all sends until the last change, at %s", seconds(t.firstChange), seconds(t.lastChange)))
	}
	if t.Duration != 0 && t.sendFor == 0 {
		warnings = append(warnings, fmt.Sprintf("nothing was sent, since the warmup lasted beyond the graph's last change, at %s", seconds(t.lastChange)))
	}
	return warnings
}

// inUnits is exact to the microsecond.
func inUnits(d, unit time.Duration) float64 {
	return float64(d.Round(time.Microsecond)) / float64(unit)
}

// String returns the report as a few lines for people.
func (r *Report) String() string {
	var b strings.Builder
	line := func(label, format string, args ...any) {
		fmt.Fprintf(&b, "%-10s "+format+"\n", append([]any{label}, args...)...)
	}
	r.describe(line)
	line("network", "%s, %s, %.1f s of virtual time", count(r.Nodes, "node"), count(r.Links, "link"), r.VirtualSeconds)
	line("group", "%s, %d sending", count(len(r.Members), "member"), len(r.Senders))
	converged := "never complete"
	if r.ConvergedSeconds != nil {
		converged = fmt.Sprintf("complete at %.2f s", *r.ConvergedSeconds)
	}
	line("views", "%s; %s whole on average, %s at worst; %s",
		converged, percent(r.ViewWhole.Mean), percent(r.ViewWhole.Min), count(r.ViewDrops, "needless drop"))
	line("messages", "%d sent; %d of %d expected deliveries made", r.Sent, r.Delivered, r.Expected)
	if r.Possible != nil {
		line("", "chains of contacts allowed %d", *r.Possible)
	} else if r.ReachableExpected != r.Expected || r.ReachableDelivered != r.Delivered {
		line("", "%d of %d to members that could truly be reached", r.ReachableDelivered, r.ReachableExpected)
	}
	line("faults", "%d missing, %d doubled, %d out of order, %s, %d unreachable",
		r.Missing, r.Duplicates, r.OutOfOrder, count(r.Gaps, "gap"), r.Unreachable)
	if r.Delivered > 0 {
		line("latency", "median %s, 99%% within %s, longest %s", delay(r.Latency.P50), delay(r.Latency.P99), delay(r.Latency.Max))
		line("goodput", "%.1f kbit/s over all receivers", r.Goodput/1000)
	}
	line("frames", "%d data, %d ack, %d control", r.Frames.Data, r.Frames.Ack, r.Frames.Control)
	line("bytes", "%d data, %d ack, %d control", r.Bytes.Data, r.Bytes.Ack, r.Bytes.Control)
	line("medium", "%.3f s of airtime, %d collisions, %d queue drops; trace %s", r.AirtimeSeconds, r.Collisions, r.QueueDrops, r.Trace)
	label := "causes"
	for _, name := range r.causesByAirtime() {
		u := r.Causes[name]
		line(label, "%-9s %7d frames %10d bytes %8.3f s", name, u.Frames, u.Bytes, u.AirtimeSeconds)
		label = ""
	}
	for _, task := range r.Tasks {
		line("task", "%s", task)
	}
	switch {
	case r.PromiseBroken:
		line("promise", "BROKEN")
		for _, breach := range r.Breaches {
			line("", "%s", breach)
		}
	case r.Expected == 0:
		line("promise", "not tested: no delivery was expected")
	case r.BestEffort:
		line("promise", "kept (best effort: nothing arrived twice)")
	default:
		line("promise", "kept")
	}
	return strings.TrimSuffix(b.String(), "\n")
}

func (r *Report) causesByAirtime() []string {
	return slices.SortedFunc(maps.Keys(r.Causes), func(a, b string) int {
		return cmp.Or(cmp.Compare(r.Causes[b].AirtimeSeconds, r.Causes[a].AirtimeSeconds), cmp.Compare(a, b))
	})
}

// delay writes a number of milliseconds, in larger units once it is minutes.
func delay(ms float64) string {
	if d := time.Duration(ms) * time.Millisecond; d >= 2*time.Minute {
		return d.Round(time.Second).String()
	}
	return fmt.Sprintf("%.1f ms", ms)
}

// percent rounds down, so that only the whole shows as 100%.
func percent(share float64) string { return fmt.Sprintf("%g%%", math.Floor(share*1000)/10) }
