package emulator

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/routing"
)

// TopologyChanges is a [Task] that compares each node's two-way neighbours with the
// true graph, once each change has had time to settle and again at the end. Links
// that changed more recently are left out. The zero value is ready to use.
type TopologyChanges struct {
	// Appear is the time that a node gets to notice a new link, and Vanish to notice
	// that one has gone. The defaults are 5 s and 20 s, and up to four times that
	// where frames are lost.
	Appear, Vanish time.Duration

	history history
	rounds  rounds
}

func (t *TopologyChanges) times(n *Network) (appear, vanish time.Duration) {
	return n.allow(t.Appear, 5*time.Second), n.allow(t.Vanish, 20*time.Second)
}

// Observe implements [Task].
func (t *TopologyChanges) Observe(n *Network, at time.Duration, o Observation) {
	switch o.(type) {
	case Changed:
		appear, vanish := t.times(n)
		came, went := t.history.update(at, n.watch.truth)
		if came {
			t.rounds.plan(at + appear)
		}
		if went {
			t.rounds.plan(at + vanish)
		}
	case Tick:
		t.rounds.tick(at, func() { t.compare(n, at) })
	}
}

// Result implements [Task].
func (t *TopologyChanges) Result(n *Network) Result {
	return t.rounds.result(n, "TopologyChanges", "links in neighbour tables", func() { t.compare(n, n.Now()) })
}

func (t *TopologyChanges) compare(n *Network, now time.Duration) {
	h := &t.history
	believed, current := n.believedNeighbours(h.truth)
	if !current {
		t.rounds.plan(now)
		return
	}
	appear, vanish := t.times(n)
	gone := h.neighbours(func(l linkState) bool { return !l.up }) // A node may wrongly believe in these.
	for vertex, listed := range believed {
		if listed == nil {
			continue
		}
		others := slices.Concat(listed, h.truth.neighbours[vertex], gone[vertex])
		slices.Sort(others)
		for _, other := range slices.Compact(others) {
			link, ever := h.links[pairOf(vertex, other)]
			_, has := slices.BinarySearch(listed, other)
			if link.up && now-link.since < appear || ever && !link.up && now-max(link.since, h.woke[vertex]) < vanish {
				continue
			}
			t.rounds.checks++
			switch {
			case link.up && !has:
				t.rounds.fault(now, "vertex %d lacks its neighbour %d, linked since %s", vertex, other, seconds(link.since))
			case !link.up && has:
				t.rounds.fault(now, "vertex %d lists %d as a neighbour, with no two-way link since %s", vertex, other, seconds(link.since))
			}
		}
	}
}

// believedNeighbours returns the sorted two-way neighbours that each node lists: nil
// for one that is not awake or keeps no such table. It reports false if the true
// graph is no longer t, which a paced task may find.
func (n *Network) believedNeighbours(t *truth) (believed [][]int, current bool) {
	n.loop.Do(func() {
		current = !n.closed() && n.current() == t
		if !current {
			return
		}
		believed = make([][]int, n.Len()+1)
		for i := range n.places {
			for _, layer := range friend.Of(n.places[i].node).Layers() {
				sensor, ok := layer.(routing.Neighbourhood)
				if !ok || !n.places[i].awake() {
					continue
				}
				listed := []int{}
				for _, neighbour := range sensor.Neighbours() {
					if neighbour.Symmetric {
						listed = append(listed, n.byID[neighbour.ID])
					}
				}
				slices.Sort(listed)
				believed[i+1] = listed
			}
		}
	})
	return believed, current
}
