// Journal measures what journals deliver on contact traces, what they cost beside a
// channel, and how they do with a million entries.
package main

import (
	"flag"
	"os"

	"github.com/mchannel-go/manet/bench/internal/report"
)

var (
	traceSeeds = flag.Int("trace-seeds", 1, "how many seeds each contact trace runs")
	entries    = flag.Int("entries", 100_000, "the entries in a large journal; on disk, ten times as many are tried too")
	folder     = flag.String("dir", "", "the `folder` on whose disk the journals are kept (default: the temporary one)")
)

func main() {
	os.Exit(report.Main("The journal",
		report.Part{Name: "traces", Run: traces},
		report.Part{Name: "cost", Run: cost},
		report.Part{Name: "agree", Run: agree},
		report.Part{Name: "room", Run: room},
		report.Part{Name: "disk", Run: disk},
	))
}
