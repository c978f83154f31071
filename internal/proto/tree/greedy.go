package tree

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

// Planning holds up the node's loop. Graphs of thousands of forwarders reach these
// bounds on the links looked at, and get a somewhat larger set in return.
const (
	// After growWork, every tollWork adds a frame to the cost of each path. That
	// favours long paths, of which fewer are needed.
	growWork, tollWork = 10_000_000, 1_000_000
	pruneWork          = 10_000_000
)

// grow starts from the root alone, and adds the path that gains most receivers for
// its cost until all hear a transmitter.
func (s *search) grow() {
	clear(s.in)
	clear(s.heard)
	for n := range s.distance {
		s.distance[n], s.previous[n] = far, None
	}
	s.set, s.open, s.left = s.set[:0], s.open[:0], len(s.receivers)
	for s.add(s.root); s.left > 0; {
		s.updatePaths()
		s.pick, s.pickGain = None, 0
		s.toll = int64(max(0, s.work-growWork)/tollWork) * routing.CostUnit * plainWeight
		for _, n := range s.set {
			for c := s.child[n]; c != None; c = s.sibling[c] {
				s.weigh(c, 0)
			}
		}
		s.work += len(s.links.Arcs) + len(s.in)
		for n := s.pick; !s.in[n]; n = s.previous[n] {
			s.add(n)
		}
	}
}

func (s *search) add(n int32) {
	s.set, s.in[n], s.distance[n] = append(s.set, n), true, 0
	s.open.Push(0, n)
	s.left -= int(s.transmit(n))
}

// transmit counts n as heard by its neighbours, and returns how many receivers
// among them had heard nobody.
func (s *search) transmit(n int32) (gain int32) {
	for _, arc := range s.links.Out(n) {
		s.heard[arc.To]++
		if s.heard[arc.To] == 1 && s.wanted[arc.To] {
			gain++
		}
	}
	return gain
}

// silence undoes transmit.
func (s *search) silence(n int32) {
	for _, arc := range s.links.Out(n) {
		s.heard[arc.To]--
	}
}

// updatePaths brings the forest of cheapest paths up to date. Paths only get
// cheaper as the set grows, so the search starts from the new nodes alone.
func (s *search) updatePaths() {
	for cost, n := range s.open.Settle(s.distance) {
		for _, arc := range s.links.Out(n) {
			if next := cost + min(arc.Cost, maxLinkCost)*s.weight[arc.To]; next < s.distance[arc.To] {
				s.distance[arc.To], s.previous[arc.To] = next, n
				s.open.Push(next, arc.To)
			}
		}
	}
	for n := range s.child {
		s.child[n] = None
	}
	for n, previous := range s.previous {
		if previous != None && !s.in[n] {
			s.sibling[n], s.child[previous] = s.child[previous], int32(n)
		}
	}
}

// weigh considers the paths that end at n or pass through it, where the nodes
// before n gain that many receivers. Counting who hears whom on the way down and
// undoing it on the way back gives every path's exact gain in one pass.
func (s *search) weigh(n, gain int32) {
	if more := s.transmit(n); more > 0 {
		gain += more
		if s.pick == None || int64(gain)*(int64(s.distance[s.pick])+s.toll) > int64(s.pickGain)*(int64(s.distance[n])+s.toll) {
			s.pick, s.pickGain = n, gain
		}
	}
	for c := s.child[n]; c != None; c = s.sibling[c] {
		s.weigh(c, gain)
	}
	s.silence(n)
}

// prune drops the transmitters that later ones have made needless.
func (s *search) prune() {
	for i, limit := 1, s.work+pruneWork; i < len(s.set) && s.work < limit; i++ {
		n := s.set[i]
		if s.onlyHeard(n) {
			continue
		}
		s.in[n] = false
		if !s.connected(len(s.set) - 1) {
			s.in[n] = true
			continue
		}
		s.silence(n)
		s.set = slices.Delete(s.set, i, i+1)
		i--
	}
}

// onlyHeard reports whether some receiver or transmitter hears n and nobody else.
func (s *search) onlyHeard(n int32) bool {
	for _, arc := range s.links.Out(n) {
		if s.heard[arc.To] == 1 && (s.wanted[arc.To] || s.in[arc.To]) {
			return true
		}
	}
	return false
}

// connected reports whether a message from the root reaches count transmitters.
func (s *search) connected(count int) bool {
	clear(s.reached)
	s.reached[s.root], s.queue = true, append(s.queue[:0], s.root)
	for i := 0; i < len(s.queue); i++ {
		out := s.links.Out(s.queue[i])
		s.work += len(out)
		for _, arc := range out {
			if s.in[arc.To] && !s.reached[arc.To] {
				s.reached[arc.To], s.queue = true, append(s.queue, arc.To)
			}
		}
	}
	return len(s.queue) == count
}
