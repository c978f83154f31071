// Multicast measures what group messages cost in frames and airtime, and what a
// loaded Wi-Fi medium delivers, and draws the plots of the docs.
package main

import (
	"flag"
	"os"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
)

var (
	images     = flag.String("images", "../docs/images", "the `folder` for the plots; empty draws none")
	caseLimit  = flag.Int("cases", 32, "how many of the cases the frames and airtime parts run")
	messages   = flag.Int("messages", 200, "messages for each case")
	settleTime = flag.Duration("settle", 30*time.Second, "the wait between whole views and the first message on real sockets")
	loadTime   = flag.Duration("time", 20*time.Second, "the virtual time for which the crowd and goodput parts measure")
	seeds      = flag.Int("seeds", 3, "how many runs the crowd part makes")
	runs       = flag.Uint64("runs", 10, "how many seeds the thesis and battery parts run")
	scenarios  = flag.Int("scenarios", 5, "how many movements the omcast part runs")
	medium     = flag.String("medium", "ethernet", "the omcast part's medium, as for emulate")
	omcastSize = flag.Int("size", 250, "the bytes in a message of the omcast part")
	bitRate    = flag.Int("bitrate", 4000, "what each member sends in the omcast part, in bit/s")
	groupSize  = flag.Int("members", 0, "one size of group for the omcast part, in place of 5, 10, 15 and 20")
)

func main() {
	os.Exit(report.Main("Multicast",
		report.Part{Name: "frames", Run: frames},
		report.Part{Name: "sockets", Run: sockets},
		report.Part{Name: "airtime", Run: airtime},
		report.Part{Name: "crowd", Run: crowd},
		report.Part{Name: "goodput", Run: goodput},
		report.Part{Name: "thesis", Run: thesis},
		report.Part{Name: "battery", Run: battery},
		report.Part{Name: "omcast", Run: omcast},
	))
}
