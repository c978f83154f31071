package omcast

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/stack"
)

// runs says which run stands for each node. Incarnations are random, and a member that
// has slept offers the records of dead runs as news, so neither tells which run is the
// later. Only a live one can answer, so a rival is asked.
//
// Invariants:
//   - An entry takes another's place in byID only by passing a challenge.
//   - A connected entry gives way only to one that was learned later, so two live nodes
//     with one id do not take turns.
type runs struct {
	byID   map[stack.NodeID]*entry
	rivals []*entry // Those with a challenge, as of the last rebuild.
	// forgotten are the last runs that expired from byID, one for each node. One that
	// had left has no incarnation, so that its own earlier records are rivals too.
	forgotten []key
}

type challenge struct {
	asks   int
	askAt  time.Duration
	passed bool
}

const (
	challengeEvery = period / 2
	// A rival that stays connected for this many asks has outlasted the links of a dead
	// run, and passes: it may have no address that this node can reach.
	maxAsks      = 4 * int(linkHold/period)
	maxForgotten = 256
)

// chooseRuns puts the rivals that have passed in their node's place, and lists the others.
func (g *group) chooseRuns() {
	for _, e := range g.rivals {
		if e.challenge.passed && g.isRival(e) {
			g.byID[e.id] = e
		}
	}
	g.rivals = nil
	for _, e := range g.entries {
		if !g.isRival(e) {
			e.challenge = nil
			continue
		}
		if e.challenge == nil {
			e.challenge = &challenge{}
		}
		g.rivals = append(g.rivals, e)
	}
	slices.SortFunc(g.rivals, func(a, b *entry) int { return a.compare(b.key) })
}

func (g *group) isRival(e *entry) bool {
	current := g.byID[e.id]
	return e.connected && e.id != g.ID && (current == nil || !current.connected || e.order > current.order)
}

func (g *group) challengeRivals() {
	for _, e := range g.rivals {
		switch c := e.challenge; {
		case !g.due(c.askAt):
		case c.asks == maxAsks:
			g.takeAnswer(e.key)
		default:
			c.asks, c.askAt = c.asks+1, g.after(challengeEvery)
			g.ask(e)
		}
	}
}

// ask has whichever run is at e's address answer.
func (g *group) ask(e *entry) {
	h := helloHeader{group: g.id, from: g.self.key, digest: g.digest, flags: flagAsk}
	to, found := g.pathToRecord(&e.record)
	for _, n := range g.sorted {
		if n.id == e.id && g.Now() < n.wantedUntil {
			h.flags |= flagWant // Without it, the live run would close its link.
		}
		if n.key == e.key && n.addr.IsValid() {
			to, found = n.path, true
		}
	}
	if found {
		g.sendState(to, h, nil)
	}
}

// takeAnswer notes that a run has been heard at first hand.
func (g *group) takeAnswer(from key) {
	if e := g.entries[from]; e != nil && e.challenge != nil {
		e.challenge.passed, g.tableChanged = true, true
		g.soon()
	}
}

// forgetRun is for an entry that expires.
func (g *group) forgetRun(e *entry) {
	if g.byID[e.id] != e {
		return
	}
	delete(g.byID, e.id)
	last := e.key
	if e.left {
		last.incarnation = 0
	}
	others := slices.DeleteFunc(g.forgotten, func(k key) bool { return k.id == e.id })
	g.forgotten = ring.AppendBounded(others, maxForgotten, last)
}

func (g *group) hadOtherRun(k key) bool {
	return slices.ContainsFunc(g.forgotten, func(last key) bool { return last.id == k.id && last != k })
}
