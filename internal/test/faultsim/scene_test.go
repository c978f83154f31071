package faultsim

import (
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// scene is a world that a test directs. The books are kept as in any other, and when
// the test ends it must converge.
type scene struct {
	*world
	t *testing.T
}

const team = "team"

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func line(n int) *topology.Graph             { return must(topology.Line(n)) }
func grid(rows, columns int) *topology.Graph { return must(topology.Grid(rows, columns)) }

func circle(n int) *topology.Graph {
	g := line(n)
	g.Links = append(g.Links, topology.Link{From: n, To: 1})
	return g
}

func clique(n int) *topology.Graph {
	g := line(n)
	for from := 1; from <= n; from++ {
		for to := from + 2; to <= n; to++ {
			g.Links = append(g.Links, topology.Link{From: from, To: to})
		}
	}
	return g
}

// newScene starts a world in which the given vertices, or else all, have just joined.
func newScene(t *testing.T, s setup, members ...int) *scene {
	t.Helper()
	if *story {
		s.story = os.Stdout
	}
	sc := &scene{newWorld(s), t}
	for vertex := 1; vertex <= sc.Len(); vertex++ {
		if len(members) == 0 || slices.Contains(members, vertex) {
			sc.join(vertex, team)
		}
	}
	t.Cleanup(func() {
		if !t.Failed() {
			sc.converge()
		}
		if len(sc.breaches) > 0 {
			t.Error(strings.Join(sc.breaches, "\n"))
		}
		_ = sc.Close()
	})
	return sc
}

// settled is newScene, once all members see each other.
func settled(t *testing.T, s setup, members ...int) *scene {
	t.Helper()
	sc := newScene(t, s, members...)
	sc.soon(time.Minute, "whole views", sc.whole)
	sc.Run(5 * time.Second)
	return sc
}

func (s *scene) at(vertex int) *member { return s.memberAt(vertex, team) }

// soon returns how long it takes until done, and ends the test if that is over the limit.
func (s *scene) soon(limit time.Duration, what string, done func() bool) time.Duration {
	s.t.Helper()
	start := s.Now()
	if !s.RunUntil(limit, done) {
		s.t.Fatalf("%s: not within %v of %v", what, limit, start)
	}
	return s.Now() - start
}

func (s *scene) whole() bool {
	live := s.live()
	return !slices.ContainsFunc(live, func(m *member) bool {
		return len(m.view) != len(live)-1 || slices.ContainsFunc(live, func(other *member) bool { return other != m && m.view[other.vertex] != other })
	})
}

// got counts the messages that one member has from another.
func (s *scene) got(to, from *member) (count int) {
	for it := range flowOf(from, to).all() {
		if it.arrived() {
			count++
		}
	}
	return count
}

func (s *scene) waitFor(limit time.Duration, to, from *member, count int) time.Duration {
	s.t.Helper()
	return s.soon(limit, to.String()+" gets the messages of "+from.String(), func() bool { return s.got(to, from) >= count })
}

func (s *scene) wantGaps(want int) {
	s.t.Helper()
	if got := s.gapCount(); got != want {
		s.t.Errorf("there were %d gaps, want %d", got, want)
	}
}

// slowest returns the longest that a message took to reach a member.
func (s *scene) slowest(to *member) (longest time.Duration) {
	for _, msg := range s.messages {
		if at, has := msg.holders[to]; has {
			longest = max(longest, at-msg.sentAt)
		}
	}
	return longest
}

func (s *scene) to(vertex int) mchannel.SendOption { return mchannel.To(s.Node(vertex).Self()) }

func many(count, size int, pause time.Duration, options ...mchannel.SendOption) burst {
	return burst{sizes: slices.Repeat([]int{size}, count), pause: pause, options: options}
}
