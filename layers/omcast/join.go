package omcast

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// search repeats a member's JOIN at growing intervals, for as long as it is one.
type search struct {
	joinAt, joinWait time.Duration
	joinNumber       uint16
}

const firstJoinWait = 250 * time.Millisecond

// searchAgain is called when the member's surroundings have changed.
func (g *group) searchAgain(wait time.Duration) {
	g.joinWait, g.joinAt = min(g.joinWait, wait), min(g.joinAt, g.Now()+g.Jitter(wait))
	g.timer.By(g.joinAt)
}

func (g *group) sendJoin() {
	if !g.due(g.joinAt) {
		return
	}
	longest := g.joinPeriod
	if len(g.members) == 0 || g.missing {
		longest /= 4
	}
	g.joinAt, g.joinWait = g.after(min(g.joinWait, longest)), min(4*g.joinWait, longest)
	g.joinNumber++
	g.count.joins.Add(1)
	for _, iface := range g.transport.Interfaces() {
		j := join{joinID{g.id, g.self.key, g.joinNumber}, 1, iface.Addr}
		if i := slices.IndexFunc(g.self.addrs, routable); i >= 0 && !routable(j.addr) {
			j.addr = g.self.addrs[i]
		}
		g.send(path{iface: iface.Index}, stack.Control, j.append(g.scratch[:0]), nil)
	}
}

// routable is false for an address that only neighbours can use.
func routable(a netip.AddrPort) bool { return a.Addr().Is4() || !a.Addr().IsLinkLocalUnicast() }

// relay repeats the JOINs of groups that the node is not in.
type relay struct {
	fewestHops duplicateCache[joinID, uint8]
	repeats    []repeat // By time.
	relayTimer *stack.Timer
}

type repeat struct {
	join
	at time.Duration
}

const (
	// A JOIN is held for relayWait to twice that, so that it spreads about evenly and
	// tends to come the shortest way first.
	relayWait  = 10 * time.Millisecond
	maxRepeats = 1024
)

func (l *layer) takeJoin(j join, from path) {
	if g := l.groups[j.group]; g != nil {
		g.meet(j, from)
		return
	}
	// A copy that came a shorter way is repeated too, or members would misjudge
	// their distances.
	fewest, seen := l.fewestHops.get(j.joinID, l.Now())
	if seen && fewest <= j.hops || j.hops == maxHops || j.origin.id == l.ID {
		return
	}
	if len(l.repeats) == maxRepeats {
		l.count.overflow.Add(1)
		return
	}
	l.fewestHops.put(j.joinID, j.hops, l.Now())
	j.hops++
	if i := slices.IndexFunc(l.repeats, func(r repeat) bool { return r.joinID == j.joinID }); i >= 0 {
		l.repeats[i].join = j
		return
	}
	at := l.Now() + relayWait + l.Jitter(relayWait)
	i, _ := slices.BinarySearchFunc(l.repeats, at, func(r repeat, at time.Duration) int { return int(r.at - at) })
	l.repeats = slices.Insert(l.repeats, i, repeat{j, at})
	l.relayTimer.By(at)
}

func (l *layer) repeatJoins() {
	done := 0
	for ; done < len(l.repeats) && l.repeats[done].at <= l.Now(); done++ {
		l.count.joinsForwarded.Add(1)
		for _, iface := range l.transport.Interfaces() {
			l.send(path{iface: iface.Index}, stack.Control, l.repeats[done].append(l.scratch[:0]), nil)
		}
	}
	l.repeats = slices.Delete(l.repeats, 0, done)
	if len(l.repeats) > 0 {
		l.relayTimer.At(l.repeats[0].at)
	}
}

// meet takes another member's JOIN. The answer follows if the two are to be virtual
// neighbours; see chooseNeighbours.
func (g *group) meet(j join, from path) {
	if j.hops == 1 {
		g.hearBroadcast(j.origin, from)
		return
	}
	to, ok := g.pathTo(from.iface, j.addr)
	if !ok {
		return
	}
	n := g.neighbour(j.origin)
	if n == nil {
		return
	}
	if !n.linked && !n.near {
		n.path, n.tries = to, 0
	}
	// A lost frame makes one JOIN take a detour, so a longer way must show twice.
	if n.distance == 0 || length(j.hops) <= n.distance || j.number-n.measuredBy > 1 && j.number-n.measuredBy < 1<<15 {
		n.measuredBy = j.number
		g.measure(n, length(j.hops))
	}
	if !n.linked {
		g.soon()
	}
}
