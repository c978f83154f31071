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
	images    = flag.String("images", "../docs/images", "the `folder` for the plots; empty draws none")
	processes = flag.Int("processes", 30, "the people in the room on real sockets")
	release   = flag.String("release", "", "the `binary` of an earlier release, for mixed rooms on real sockets")
	burst     = flag.Duration("burst", 3*time.Second, "for how long the overload is offered")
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
