// Routing compares MChannel's routing with babeld and olsrd on real sockets, and
// measures the emulator's speed and delivery among moving nodes.
package main

import (
	"flag"
	"os"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
)

var (
	systems    = report.Choices("systems", "what the sockets part compares", ours, "babeld", "olsrd")
	command    = flag.String("command", "", "a `binary` of mchannel that the sockets and emulator parts run in place of this checkout's")
	settleTime = flag.Duration("settle", 30*time.Second, "the wait between the start and the count of bytes at rest")
	restTime   = flag.Duration("rest", 48*time.Second, "how long bytes at rest are counted; babeld's cycle is 16 s")
	trials     = flag.Int("trials", 3, "how many links are cut")
	limit      = flag.Duration("limit", 45*time.Second, "the longest wait for a stall to end or a node to be missed")
	graphs     = report.Choices("graphs", "what the emulator part runs", "graph30nodes", "leipzig", "aachen", "altdorf", "radio5000")
	runLimit   = flag.Duration("run-limit", 10*time.Minute, "the longest that the emulator part gives a graph")
	seeds      = flag.Int("seeds", 3, "how many movements the mobility part runs")
)

func main() {
	os.Exit(report.Main("Routing",
		report.Part{Name: "sockets", Run: sockets},
		report.Part{Name: "emulator", Run: emulatorSpeed},
		report.Part{Name: "mobility", Run: mobility},
	))
}
