package journalsim

import (
	"flag"
	"io"
	"os"
	"runtime"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel/journal"
)

var (
	first = flag.Uint64("first", 1, "the first seed")
	seeds = flag.Uint64("seeds", 15, "how many seeds to run")
	story = flag.Bool("story", false, "print all that happens")
)

var testKey = sync.OnceValue(func() secure.Key { return must(secure.ParseKey("a passphrase that is only for this test")) })

func run(seed uint64, s sabotage) *books {
	var out io.Writer
	if *story {
		out = os.Stdout
	}
	w := newWorld(seed, out, s)
	defer w.Close()
	for range 20 + w.random.IntN(60) {
		w.step()
	}
	w.converge()
	return &w.books
}

func TestSeeds(t *testing.T) {
	var next, entries, deliveries, failures atomic.Uint64
	var workers sync.WaitGroup
	for range runtime.GOMAXPROCS(0) {
		workers.Go(func() {
			for n := next.Add(1); n <= *seeds && failures.Load() < 10; n = next.Add(1) {
				seed := *first + n - 1
				b := run(seed, nil)
				entries.Add(uint64(len(b.entries)))
				deliveries.Add(uint64(b.deliveries))
				if len(b.breaches) > 0 {
					failures.Add(1)
					t.Errorf("%s\nreplay: go test ./internal/test/journalsim -run Seeds -first %d -seeds 1 -story", strings.Join(b.breaches, "\n"), seed)
				}
			}
		})
	}
	workers.Wait()
	t.Logf("%d stories: %d entries, %d deliveries", *seeds, entries.Load(), deliveries.Load())
}

// Each of these has a rare turn, such as a body that only one member still keeps.
func TestRareStories(t *testing.T) {
	for _, seed := range []uint64{5215, 6238, 6413, 6450, 8120, 8947, 9495} {
		if b := run(seed, nil); len(b.breaches) > 0 {
			t.Errorf("seed %d: %s", seed, strings.Join(b.breaches, "\n"))
		}
	}
}

// sabotage breaks a promise.
type sabotage func([]journal.Event) []journal.Event

func TestSabotageIsCaught(t *testing.T) {
	lastTwo := func(change func(a, b journal.Event) []journal.Event) sabotage {
		return func(events []journal.Event) []journal.Event {
			if n := len(events); n > 2 {
				return append(events[:n-2:n-2], change(events[n-2], events[n-1])...)
			}
			return events
		}
	}
	for want, s := range map[string]sabotage{
		"twice":     lastTwo(func(a, b journal.Event) []journal.Event { return []journal.Event{a, b, b} }),
		" before ":  lastTwo(func(a, b journal.Event) []journal.Event { return []journal.Event{b, a} }),
		"never got": lastTwo(func(_, b journal.Event) []journal.Event { return []journal.Event{b} }),
	} {
		found := false
		for seed := uint64(0); seed < 20 && !found; seed++ {
			found = slices.ContainsFunc(run(seed, s).breaches, func(b string) bool { return strings.Contains(b, want) })
		}
		if !found {
			t.Errorf("no story ends in %q", want)
		}
	}
}
