package faultsim

import (
	"cmp"
	"flag"
	"fmt"
	"maps"
	"os"
	"runtime"
	"runtime/debug"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

var (
	firstSeed = flag.Uint64("first", 1, "the first seed of TestSeeds and TestShortSeeds")
	seedCount = flag.Uint64("seeds", 0, "how many seeds they run (default 20 and 250)")
	onlySteps = flag.String("steps", "", "take only the steps with these `numbers`, with commas between; for one seed")
	story     = flag.Bool("story", false, "print all that happens; for one seed")
	except    = flag.String("except", "", "pass over breaches with any of these `phrases`, with commas between, to see what they hide")
)

// simulate plays a plan, and returns its world with all nodes stopped.
func simulate(p *plan) (w *world) {
	// A loop within one instant of virtual time would otherwise not name its seed.
	defer time.AfterFunc(5*time.Minute, func() { panic("this hangs: " + p.replay()) }).Stop()
	w = newWorld(p.setup)
	defer func() {
		if r := recover(); r != nil {
			w.breach("panic: %v\n%s", r, debug.Stack())
		}
	}()
	p.play(w)
	breaches, kind := w.breaches, w.kind
	w.story = nil
	_ = w.Close()
	w.breaches, w.kind = breaches, kind
	return w
}

func TestSeeds(t *testing.T)      { runSeeds(t, false, 20) }
func TestShortSeeds(t *testing.T) { runSeeds(t, true, 250) }

// chosenPlan returns the story of a seed as the flags ask for it.
func chosenPlan(seed uint64, short bool) *plan {
	p := newPlan(seed, short)
	if *onlySteps != "" {
		var numbers []int
		for word := range strings.SplitSeq(*onlySteps, ",") {
			numbers = append(numbers, must(strconv.Atoi(word)))
		}
		p = p.with(numbers)
	}
	if *story {
		p.story = os.Stdout
	}
	return p
}

func runSeeds(t *testing.T, short bool, usual uint64) {
	defer debug.SetGCPercent(debug.SetGCPercent(800)) // A story keeps little, and drops it all.
	count := cmp.Or(*seedCount, usual)
	var taken atomic.Uint64
	var mu sync.Mutex
	var sent, arrivals, gaps int
	failed := map[string][]uint64{} // By kind of breach.
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := taken.Add(1); n <= count; n = taken.Add(1) {
				w := simulate(chosenPlan(*firstSeed+n-1, short))
				mu.Lock()
				if w.kind != "" {
					failed[w.kind] = append(failed[w.kind], w.seed)
				}
				for _, msg := range w.messages {
					arrivals += len(msg.holders)
				}
				sent, gaps = sent+w.accepts, gaps+w.gapCount()
				mu.Unlock()
			}
		})
	}
	workers.Wait()
	for _, kind := range slices.Sorted(maps.Keys(failed)) {
		seeds := slices.Sorted(slices.Values(failed[kind]))
		p := chosenPlan(seeds[0], short)
		p.story = nil
		w := simulate(p)
		if *onlySteps == "" {
			p, w = shrink(p, w)
		}
		t.Errorf("%d of the stories end like this, first %v:\n%s", len(seeds), seeds[:min(len(seeds), 12)], report(p, w))
	}
	t.Logf("%d stories: %d messages, %d deliveries, %d gaps", count, sent, arrivals, gaps)
}

func report(p *plan, w *world) string {
	return fmt.Sprintf("%s\n%v\nreplay: %s", strings.Join(w.breaches, "\n"), p, p.replay())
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
	for seed := range uint64(40) {
		short := seed >= 5
		if a, b := simulate(newPlan(seed, short)).Stats(), simulate(newPlan(seed, short)).Stats(); a != b {
			t.Errorf("seed %d (short=%v) ran in two ways:\n%+v\n%+v", seed, short, a, b)
		}
	}
}
