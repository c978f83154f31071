// Crowd measures rooms full of people: how fast they start, what a line of chat and
// a rest cost with every frame counted, and how they get over changes and overload.
package main

import (
	"flag"
	"os"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
)

var (
	seeds      = flag.Int("seeds", 5, "how many seeds each row runs")
	firstSeed  = flag.Uint64("seed", 1, "the first seed")
	only       = flag.String("rows", "", "run only the rows whose name matches this `regexp`")
	showCauses = flag.Bool("causes", false, "print each row's frames by cause")
	images     = flag.String("images", "../docs/images", "the `folder` for the plots; empty draws none")

	people    = flag.Int("room", 100, "the people in the usual room; the other emulated rooms keep their proportion to it")
	processes = flag.Int("processes", 30, "the people in the room on real sockets")
	release   = flag.String("release", "", "the `binary` of an earlier release, for mixed rooms on real sockets")
	caseLimit = flag.Int("cases", 32, "how many of the cases of cases.tsv are run")
	lines     = flag.Int("lines", 10, "how many lines are sent slowly; faster senders send more")

	limit      = flag.Duration("limit", 30*time.Second, "the longest wait for views or messages; a backlog gets ten times as long")
	settleTime = flag.Duration("settle", time.Minute, "the wait between whole views and a measurement")
	restTime   = flag.Duration("rest", 2*time.Minute, "for how long control traffic is counted")
	tail       = flag.Duration("tail", 30*time.Second, "for how long frames and drops are counted after the last message")
	burst      = flag.Duration("burst", 3*time.Second, "for how long the overload is offered")
)

func main() {
	os.Exit(report.Main("Crowds",
		report.Part{Name: "start", Run: start},
		report.Part{Name: "cost", Run: cost},
		report.Part{Name: "sockets", Run: sockets},
		report.Part{Name: "rest", Run: rest},
		report.Part{Name: "moving", Run: moving},
		report.Part{Name: "loss", Run: loss},
		report.Part{Name: "changes", Run: changes},
		report.Part{Name: "overload", Run: overload},
		report.Part{Name: "sizes", Run: sizes},
	))
}
