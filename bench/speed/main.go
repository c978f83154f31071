// Speed compares MChannel's data path with core NATS, JGroups and the bare socket,
// and measures what relaying, growth and idling cost.
package main

import (
	"context"
	"errors"
	"flag"
	"os"
	"runtime/pprof"
	"time"

	"github.com/mchannel-go/manet/bench/internal/report"
)

var (
	systems    = report.Choices("systems", "what the loopback part compares", "mchannel", "nats", "jgroups", "socket")
	columns    = report.Choices("measures", "what the loopback part measures", measures[0].name, measures[1].name, measures[2].name)
	passes     = flag.Int("passes", 3, "how often the loopback part measures each system")
	roundTime  = flag.Duration("time", 2*time.Second, "the length of a round of sending")
	rounds     = flag.Int("rounds", 3, "rounds for each rate, after one to warm up")
	settleTime = flag.Duration("settle", 30*time.Second, "the wait before the idle part measures")
	idleTime   = flag.Duration("idle", 30*time.Second, "how long the idle part measures")
	jgroupsJar = flag.String("jgroups", "/usr/share/java/jgroups.jar", "the `jar` of JGroups 2.12")
	cpuProfile = flag.String("cpuprofile", "", "profile MChannel into `PREFIX`.100B, .1000B, .latency, .line5-node3 and so on")
)

func main() {
	if role := os.Getenv(roleVariable); role != "" {
		if err := playRole(role); err != nil {
			report.Notef("%v", err)
			os.Exit(1)
		}
		return
	}
	os.Exit(report.Main("Speed",
		report.Part{Name: "loopback", Run: checked(loopback)},
		report.Part{Name: "relays", Run: checked(relays)},
		report.Part{Name: "scale", Run: scale},
		report.Part{Name: "idle", Run: idle},
	))
}

func checked(part func(context.Context) error) func(context.Context) error {
	return func(ctx context.Context) error {
		if *passes < 1 || *rounds < 1 || *roundTime <= 0 {
			return errors.New("--passes, --rounds and --time must be above zero")
		}
		return part(ctx)
	}
}

// profiled runs f, under the profiler if --cpuprofile is set.
func profiled(name string, f func() error) error {
	if *cpuProfile == "" {
		return f()
	}
	file, err := os.Create(*cpuProfile + "." + name)
	if err != nil {
		return err
	}
	if err = pprof.StartCPUProfile(file); err == nil {
		err = f()
		pprof.StopCPUProfile()
	}
	return errors.Join(err, file.Close())
}
