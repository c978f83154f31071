package emulator

import (
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// MembershipStats is a [Task] that compares each view with the members that can
// truly be reached, once each change has had time to settle and again at the end. A
// member must be in a view if settled links lead to it, and must not if no link that
// was up lately does. The zero value is ready to use.
type MembershipStats struct {
	// Appear is the time that a member gets to enter the views, and Vanish to leave
	// them. The defaults are 10 s and 20 s, and up to four times that where frames
	// are lost.
	Appear, Vanish time.Duration

	history  history
	rounds   rounds
	groups   map[string]map[int]*seat
	lastLoss time.Duration           // When a link last went.
	lacking  map[sight]time.Duration // Since when, as of the last round.
}

// seat is a vertex's latest joining of a group.
type seat struct {
	in    bool
	since time.Duration // When it joined or left.
	view  map[int]bool
}

// sight is one member's place in another's view.
type sight struct {
	group         string
	vertex, other int
}

func (t *MembershipStats) times(n *Network) (appear, vanish time.Duration) {
	return n.allow(t.Appear, 10*time.Second), n.allow(t.Vanish, 20*time.Second)
}

// Observe implements [Task].
func (t *MembershipStats) Observe(n *Network, at time.Duration, o Observation) {
	var came, went bool
	switch o := o.(type) {
	case Changed:
		came, went = t.history.update(at, n.watch.truth)
		if went {
			t.lastLoss = at
		}
	case Joined:
		if t.groups == nil {
			t.groups = map[string]map[int]*seat{}
		}
		if t.groups[o.Group] == nil {
			t.groups[o.Group] = map[int]*seat{}
		}
		t.groups[o.Group][o.Vertex], came = &seat{in: true, since: at, view: map[int]bool{}}, true
	case Left:
		if s := t.groups[o.Group][o.Vertex]; s != nil {
			*s, went = seat{since: at}, true
		}
	case Received:
		if s := t.groups[o.Group][o.Vertex]; s != nil && s.in {
			switch e := o.Event.(type) {
			case mchannel.Joined:
				s.view[n.Vertex(e.Member)] = true
			case mchannel.Left:
				delete(s.view, n.Vertex(e.Member))
			}
		}
	case Tick:
		t.rounds.tick(at, func() { t.lacking = t.compare(n, at) })
	}
	if came {
		appear, _ := t.times(n)
		t.rounds.plan(at + appear)
	}
	if went {
		_, vanish := t.times(n)
		t.rounds.plan(at + vanish)
	}
}

// Result implements [Task].
func (t *MembershipStats) Result(n *Network) Result {
	return t.rounds.result(n, "MembershipStats", "members in views", func() { t.compare(n, n.Now()) })
}

// compare makes one round, and returns the members that are missing from a view for
// what may be a good reason: routes are being moved off a link that went.
func (t *MembershipStats) compare(n *Network, now time.Duration) map[sight]time.Duration {
	h := &t.history
	appear, vanish := t.times(n)
	lasting, recent := h.lasting(now-appear), h.recent(now-vanish)
	lacking := map[sight]time.Duration{}
	for _, group := range slices.Sorted(maps.Keys(t.groups)) {
		seats := t.groups[group]
		vertices := slices.Sorted(maps.Keys(seats))
		for _, vertex := range vertices {
			s := seats[vertex]
			if !s.in || !h.truth.awake[vertex] {
				continue
			}
			strangers := len(s.view)
			for _, other := range vertices {
				if other == vertex {
					continue
				}
				o, has := seats[other], s.view[other]
				if has {
					strangers--
				}
				switch {
				case o.in && lasting[vertex] == lasting[other] && now-max(s.since, o.since) >= appear:
					if key := (sight{group, vertex, other}); !has && now-t.lastLoss < vanish {
						since, before := t.lacking[key]
						if !before {
							since = now
						}
						lacking[key] = since
						if now-since < appear {
							t.rounds.plan(since + appear)
							continue
						}
					}
					t.rounds.checks++
					if !has {
						t.rounds.fault(now, "vertex %d's view of %q lacks %d, which it can reach", vertex, group, other)
					}
				case now-h.woke[vertex] < vanish:
				case !o.in && now-o.since >= vanish && (lasting[vertex] == lasting[other] || now-t.lastLoss >= vanish),
					recent[vertex] != recent[other]:
					t.rounds.checks++
					if has {
						t.rounds.fault(now, "vertex %d's view of %q has %d, which is gone or out of reach", vertex, group, other)
					}
				}
			}
			if strangers > 0 {
				t.rounds.checks++
				t.rounds.fault(now, "vertex %d's view of %q has %s that never joined, or itself", vertex, group, count(strangers, "node"))
			}
		}
	}
	return lacking
}
