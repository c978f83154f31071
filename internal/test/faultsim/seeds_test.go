package faultsim

import (
	"flag"
	"fmt"
	"os"
	"runtime"
	"runtime/debug"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var (
	firstSeed = flag.Uint64("first", 1, "the first seed of TestSeeds")
	seedCount = flag.Uint64("seeds", 0, "how many seeds TestSeeds runs (default 400, or 40 with -short)")
	story     = flag.Bool("story", false, "print all that happens; for one seed")
)

// simulate plays a plan, and returns its world with all nodes stopped.
func simulate(p *plan) *world {
	// A loop within one instant of virtual time would otherwise not name its seed.
	defer time.AfterFunc(5*time.Minute, func() { panic(fmt.Sprintf("seed %d hangs", p.seed)) }).Stop()
	w, err := newWorld(p.setup)
	if err != nil {
		panic(err)
	}
	func() {
		defer func() {
			if r := recover(); r != nil {
				w.breach("panic: %v\n%s", r, debug.Stack())
			}
		}()
		p.play(w)
		breaches := w.breaches
		w.story = nil
		_ = w.Close()
		w.breaches = breaches
	}()
	return w
}

func TestSeeds(t *testing.T) {
	count := *seedCount
	if count == 0 {
		if count = 400; testing.Short() {
			count = 40
		}
	}
	var taken, sent, arrivals, gaps atomic.Uint64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := taken.Add(1); n <= count; n = taken.Add(1) {
				p := newPlan(*firstSeed + n - 1)
				if *story {
					p.story = os.Stdout
				}
				w := simulate(p)
				if len(w.breaches) > 0 {
					t.Errorf("seed %d (%v):\n%s\nreplay: go test ./internal/test/faultsim -run TestSeeds -first %[1]d -seeds 1 -story",
						p.seed, p, strings.Join(w.breaches, "\n"))
				}
				for _, msg := range w.messages {
					if arrivals.Add(uint64(len(msg.holders))); msg.accepted {
						sent.Add(1)
					}
				}
				gaps.Add(uint64(w.gapCount()))
			}
		})
	}
	workers.Wait()
	t.Logf("%d seeds: %d messages, %d deliveries, %d gaps", count, sent.Load(), arrivals.Load(), gaps.Load())
}

func (w *world) gapCount() (count int) {
	for _, m := range w.members {
		for _, f := range m.out {
			count += len(f.gaps)
		}
	}
	return count
}

func TestSeedReplaysExactly(t *testing.T) {
	for seed := range uint64(10) {
		if a, b := simulate(newPlan(seed)).Stats(), simulate(newPlan(seed)).Stats(); a != b {
			t.Errorf("seed %d ran in two ways:\n%+v\n%+v", seed, a, b)
		}
	}
}
