// Command qos repeats the experiments of the three papers behind QoS routing, and
// prints the tables of docs/results/qos.md. All run in virtual time, from fixed seeds.
package main

import (
	"flag"
	"fmt"
	"os"

	"github.com/mchannel-go/manet/bench/internal/report"
)

var (
	snapshots = flag.Int("snapshots", 100, "networks for each range in the part olsr")
	// These are for the parts elessar, fixed, k and costs.
	runs      = flag.Uint("runs", 0, "seeds for each row of an emulated scenario (default: the scenario's)")
	firstSeed = flag.Uint64("seed", 1001, "the first of those seeds")
	only      = flag.Int("scenario", 0, "the one scenario of the parts elessar and fixed to run, from 1 (default: all)")
	duration  = flag.Duration("duration", 0, "how long the flows of a run last (default: the scenario's)")
)

func main() {
	os.Exit(report.Main("QoS routing",
		report.Part{Name: "example", Run: example},
		report.Part{Name: "olsr", Run: olsrTables},
		report.Part{Name: "optimal", Run: optimal},
		report.Part{Name: "b3g", Run: b3g},
		report.Part{Name: "elessar", Run: elessar},
		report.Part{Name: "fixed", Run: fixed},
		report.Part{Name: "k", Run: sweepK},
		report.Part{Name: "costs", Run: sweepCosts},
	))
}

// mean averages samples.
type mean struct{ sum, count float64 }

func (m *mean) add(sample float64) { m.sum, m.count = m.sum+sample, m.count+1 }

func (m *mean) addIf(yes bool) {
	m.count++
	if yes {
		m.sum++
	}
}

func (m *mean) value() float64 { return m.sum / max(m.count, 1) }

func percent(share float64) string {
	if share == 0 || share >= 0.1 {
		return fmt.Sprintf("%.0f%%", 100*share)
	}
	return fmt.Sprintf("%.2g%%", 100*share)
}
