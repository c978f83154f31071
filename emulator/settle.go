package emulator

import (
	"fmt"
	"slices"
	"time"
)

// pair is two vertices, the lower first.
type pair [2]int

func pairOf(a, b int) pair { return pair{min(a, b), max(a, b)} }

// history knows for how long each link has been as it is, so that tasks hold the
// nodes only to what they have had time to learn.
type history struct {
	truth *truth
	links map[pair]linkState
	woke  []time.Duration // When each vertex's node last started or thawed.
}

type linkState struct {
	up    bool
	since time.Duration
}

// update takes the true graph after a change, and reports whether anything came and
// whether anything went.
func (h *history) update(at time.Duration, t *truth) (came, went bool) {
	before := h.truth
	if before == nil {
		size := len(t.neighbours)
		before = &truth{neighbours: make([][]int, size), awake: make([]bool, size)}
		h.links, h.woke = map[pair]linkState{}, make([]time.Duration, size)
	}
	mark := func(vertex int, these, without []int, up bool) (marked bool) {
		for _, other := range these {
			if _, both := slices.BinarySearch(without, other); !both {
				h.links[pairOf(vertex, other)], marked = linkState{up, at}, true
			}
		}
		return marked
	}
	for vertex, now := range t.neighbours {
		came = mark(vertex, now, before.neighbours[vertex], true) || came
		went = mark(vertex, before.neighbours[vertex], now, false) || went
		if t.awake[vertex] && !before.awake[vertex] {
			// What went while it slept is news to it only now.
			h.woke[vertex], went = at, true
		}
	}
	h.truth = t
	return came, went
}

// lasting labels the parts that links hold together which have been up since then.
func (h *history) lasting(since time.Duration) []int {
	return partsOf(h.neighbours(func(l linkState) bool { return l.up && l.since <= since }))
}

// due returns the test of whether a message should have arrived: it was sent by then, and
// a path has been there ever since.
func (h *history) due(since time.Duration) func(from, to int, sent time.Duration) bool {
	lasting := h.lasting(since)
	return func(from, to int, sent time.Duration) bool { return sent <= since && lasting[from] == lasting[to] }
}

// recent labels the parts that links join which were up at any time after since.
func (h *history) recent(since time.Duration) []int {
	return partsOf(h.neighbours(func(l linkState) bool { return l.up || l.since > since }))
}

// neighbours lists, in no order, the far ends of each vertex's links that count.
func (h *history) neighbours(counts func(linkState) bool) [][]int {
	neighbours := make([][]int, len(h.woke))
	for p, l := range h.links {
		if counts(l) {
			neighbours[p[0]], neighbours[p[1]] = append(neighbours[p[0]], p[1]), append(neighbours[p[1]], p[0])
		}
	}
	return neighbours
}

// maxStretch bounds how much longer tasks wait on a lossy network.
const maxStretch = 4

// allow returns the time that a user gave, or else the standard one, stretched by
// the tries that a broadcast needs on the worst link.
func (n *Network) allow(given, standard time.Duration) time.Duration {
	if given > 0 {
		return min(given, longest)
	}
	var tries float64
	n.loop.Do(func() { tries = n.arrival.tries() })
	return time.Duration(float64(standard) * min(tries, maxStretch))
}

// rounds decides when a task compares, and counts what it finds.
type rounds struct {
	due      []time.Duration // Sorted.
	earliest time.Duration   // Of the next round.

	made, checks, faults int
	problems             []string
}

// plan asks for a round at a time.
func (r *rounds) plan(at time.Duration) {
	if i, found := slices.BinarySearch(r.due, at); !found {
		r.due = slices.Insert(r.due, i, at)
	}
}

// timePerCheck spaces large rounds out, which keeps their cost a second bounded.
const timePerCheck = 10 * time.Microsecond

// tick runs compare if a round is due.
func (r *rounds) tick(now time.Duration, compare func()) {
	passed, _ := slices.BinarySearch(r.due, now+1)
	if passed == 0 || now < r.earliest {
		return
	}
	r.due = r.due[passed:]
	r.earliest = now + max(time.Second, time.Duration(r.run(compare))*timePerCheck)
}

func (r *rounds) run(compare func()) (checks int) {
	before := r.checks
	compare()
	if r.checks > before {
		r.made++
	}
	return r.checks - before
}

// maxProblems is how many faults a built-in task describes.
const maxProblems = 5

func (r *rounds) fault(at time.Duration, format string, args ...any) {
	r.faults++
	if len(r.problems) < maxProblems {
		r.problems = append(r.problems, "at "+seconds(at)+" "+fmt.Sprintf(format, args...))
	}
}

// result adds a last round, which leaves no trace, so that asking changes nothing.
func (r *rounds) result(n *Network, task, what string, compare func()) Result {
	saved := *r
	defer func() { *r = saved }()
	r.problems, r.due = slices.Clone(r.problems), slices.Clone(r.due)
	if !n.closed() {
		r.run(compare)
	}
	summary := fmt.Sprintf("%s of %s in %s, %d wrong", count(r.checks, "check"), what, count(r.made, "round"), r.faults)
	if r.checks == 0 {
		summary = "no checks of " + what + ": there were none, or none had settled"
	}
	return Result{Task: task, Passed: r.faults == 0, Summary: summary, Problems: r.problems}
}

func seconds(d time.Duration) string { return fmt.Sprintf("%.1f s", d.Seconds()) }

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
