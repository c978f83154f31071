package olsr

import (
	"cmp"

	"github.com/mchannel-go/manet/stack"
)

// Candidate is a symmetric neighbour that may become a multipoint relay.
type Candidate struct {
	Willingness uint8
	// Reaches are the strict two-hop neighbours that it has a link to, each once.
	Reaches []stack.NodeID
	// Selected is the result. A candidate that comes in with it set stays selected.
	Selected bool
}

// SelectMPRs selects candidates until they reach every node that any willing one
// does, by the heuristic of section 8.3.1. Ties go to the earlier candidate.
func SelectMPRs(candidates []Candidate) {
	// Numbering the two-hop neighbours once keeps the rounds below off the map.
	number := map[stack.NodeID]int{}
	reaches := make([][]int, len(candidates))
	var ways, covered []int
	for i, c := range candidates {
		if c.Willingness == WillNever {
			continue
		}
		reaches[i] = make([]int, len(c.Reaches))
		for j, id := range c.Reaches {
			n, known := number[id]
			if !known {
				n, ways, covered = len(ways), append(ways, 0), append(covered, 0)
				number[id] = n
			}
			reaches[i][j] = n
			ways[n]++
		}
	}
	count := func(i int, of []int, value int) (found int) {
		for _, n := range reaches[i] {
			if of[n] == value {
				found++
			}
		}
		return found
	}
	set := func(i int, selected bool, change int) {
		candidates[i].Selected = selected
		for _, n := range reaches[i] {
			covered[n] += change
		}
	}

	for i, c := range candidates {
		if c.Selected || c.Willingness == WillAlways || count(i, ways, 1) > 0 {
			set(i, true, 1)
		}
	}
	var chosen []int
	for {
		best, bestGain := -1, 0
		for i, c := range candidates {
			gain := count(i, covered, 0)
			if gain > 0 && (best < 0 || cmp.Or(cmp.Compare(c.Willingness, candidates[best].Willingness),
				gain-bestGain, len(reaches[i])-len(reaches[best])) > 0) {
				best, bestGain = i, gain
			}
		}
		if best < 0 {
			break
		}
		set(best, true, 1)
		chosen = append(chosen, best)
	}
	// Later choices can make an earlier one needless (step 5).
	for _, i := range chosen {
		if count(i, covered, 1) == 0 {
			set(i, false, -1)
		}
	}
}
