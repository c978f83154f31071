package omcast

import (
	"cmp"
	"slices"
	"time"
)

// neighbourhood holds the members that this one has heard of at first hand, and
// keeps virtual links with some of them.
type neighbourhood struct {
	neighbours map[key]*neighbour
	sorted     []*neighbour // By key.
}

// neighbour is a member whose JOIN or link state has come.
type neighbour struct {
	key
	path
	heardAt time.Duration

	near        bool // Its broadcasts arrive, on nearOn.
	nearOn      int
	broadcastAt time.Duration

	distance   length // By way of other nodes; zero if unknown.
	measuredBy uint16 // The JOIN that gave it.
	sureUntil  time.Duration
	rank       int32 // Of its link, as of the last chooseNeighbours.

	// A link needs a unicast from the neighbour, and one of the two to want it. The
	// mesh has it once both list it, which shows that routes work both ways.
	linked      bool
	linkedAt    time.Duration
	wantedUntil time.Duration
	wantsUs     bool
	tries       int // Asks since its last packet.
	askAt       time.Duration
	helloAt     time.Duration

	digest  uint32
	differs bool // Its table may have something that ours lacks.
}

const (
	// A member seeks links out of range until it has minDegree in all, and one at least.
	minDegree = 4
	// maxOpening is how many more links, which the mesh needs, are opened at a time.
	maxOpening = 2
	// A link that is no longer wanted stays until all have heard of its successor.
	linger = 3 * period

	nearFor = 4*period + period/2
	// A neighbour that is silent for suspectAfter is asked to answer, until linkHold.
	suspectAfter = 2*period + period/2
	linkHold     = 8 * period
	askEvery     = period / 4
	maxTries     = 8
)

func (n *neighbour) length() length {
	if n.near {
		return 1
	}
	return cmp.Or(n.distance, 2|unsure)
}

// neighbour returns the entry for k, new if need be, or nil if there can be none.
func (g *group) neighbour(k key) *neighbour {
	n := g.neighbours[k]
	if e := g.entries[k]; n != nil || k.id == g.ID || e != nil && e.left {
		return n
	}
	if len(g.sorted) >= maxMembers {
		g.count.overflow.Add(1)
		return nil
	}
	n = &neighbour{key: k}
	i, _ := slices.BinarySearchFunc(g.sorted, k, func(n *neighbour, k key) int { return n.compare(k) })
	g.neighbours[k], g.sorted = n, slices.Insert(g.sorted, i, n)
	return n
}

func (g *group) measure(n *neighbour, hops length) {
	before := n.length()
	n.distance, n.sureUntil = hops, g.Now()+3*g.joinPeriod
	g.lengthChanged(n, before)
}

func (g *group) lengthChanged(n *neighbour, before length) {
	if n.length() != before {
		g.viewStale, g.unpublished = true, g.unpublished || n.linked
		g.soon()
	}
}

func (g *group) hearBroadcast(k key, from path) *neighbour {
	if k.id == g.ID && k != g.self.key {
		g.hearOwnID(k.incarnation, from, nil)
	}
	n := g.neighbour(k)
	if n == nil {
		return nil
	}
	before, now := n.length(), g.Now()
	// A neighbour on two networks stays on one while that works.
	if !n.near || from.iface == n.nearOn || now-n.broadcastAt > suspectAfter {
		n.near, n.nearOn, n.path, n.broadcastAt = true, from.iface, from, now
	}
	n.heardAt = now
	g.lengthChanged(n, before)
	return n
}

// hearUnicast opens or closes the link as the two wish, and answers an ask.
func (g *group) hearUnicast(h helloHeader, from path) *neighbour {
	n, wantsUs := g.neighbours[h.from], h.flags&flagWant != 0
	if n == nil && wantsUs {
		n = g.neighbour(h.from)
	}
	if n == nil {
		if h.flags&flagAsk != 0 {
			g.sendState(from, helloHeader{group: g.id, from: g.self.key, digest: g.digest}, nil)
		}
		return nil
	}
	now := g.Now()
	n.heardAt, n.tries, n.wantsUs = now, 0, wantsUs
	if !n.near {
		n.path = from
	}
	if n.distance == 0 && h.hops > 1 {
		g.measure(n, length(h.hops))
	}
	if linked := wantsUs || now < n.wantedUntil; linked != n.linked {
		g.setLinked(n, linked)
	}
	if h.flags&flagAsk != 0 {
		g.sendHello(n, 0)
	}
	return n
}

func (g *group) setLinked(n *neighbour, linked bool) {
	n.linked, n.linkedAt, n.tries = linked, g.Now(), 0
	g.selfChanged()
	if !linked {
		return
	}
	// An earlier run of the node at that address is over.
	for _, old := range g.sorted {
		if old.id == n.id && old != n && old.addr == n.addr {
			*old = neighbour{key: old.key}
		}
	}
}

// dropNeighbour forgets a neighbour that has left or fallen silent. Others may be behind it.
func (g *group) dropNeighbour(n *neighbour) {
	if n.linked {
		g.selfChanged()
		g.searchAgain(firstJoinWait)
	}
	*n = neighbour{key: n.key}
}

// watchNeighbours ends what has not been confirmed in time.
func (g *group) watchNeighbours() {
	now := g.Now()
	g.sorted = slices.DeleteFunc(g.sorted, func(n *neighbour) bool {
		before := n.length()
		if n.near && now >= n.broadcastAt+nearFor {
			// One of the two has moved. JOINs will tell how far, if there is a way.
			n.near, n.distance, n.sureUntil = false, 2, now+linger
			g.searchAgain(period)
		}
		if n.distance != 0 && now >= n.sureUntil {
			n.distance |= unsure
		}
		g.lengthChanged(n, before)
		if n.linked && now >= n.heardAt+linkHold {
			g.count.linksLost.Add(1)
			g.dropNeighbour(n)
		}
		forgotten := !n.linked && n.length() >= unsure
		if forgotten {
			delete(g.neighbours, n.key)
		}
		return forgotten
	})
}

// chooseNeighbours wants all members in range, the nearest few of the others, and
// those whose link belongs in the mesh's minimum spanning tree. The last keeps the
// mesh connected, and the tree as short as it would be with every possible link.
func (g *group) chooseNeighbours() {
	now := g.Now()
	var far []*neighbour
	farLinks := minDegree
	for _, n := range g.sorted {
		if n.near {
			n.wantedUntil, farLinks = now+linger, max(1, farLinks-1)
		} else if n.linked || n.tries < maxTries {
			n.rank, far = g.rankOf(n), append(far, n)
		}
	}
	slices.SortFunc(far, func(a, b *neighbour) int { return cmp.Compare(a.rank, b.rank) })
	opening := 0
	for i, n := range far {
		if i >= farLinks || n.length() >= unsure {
			if !n.linked && opening >= maxOpening || n.rank > g.bottleneck(n.key) {
				continue
			}
			if !n.linked || !g.due(n.linkedAt+askEvery) {
				opening++
			}
		}
		n.wantedUntil = now + linger
	}
}

// sendHellos answers JOINs, keeps links out of range alive, and asks after
// neighbours that are silent.
func (g *group) sendHellos() {
	now := g.Now()
	for _, n := range g.sorted {
		wanted := now < n.wantedUntil
		switch {
		case !n.linked && (!wanted || !n.near && n.tries >= maxTries):
		case !wanted && !n.wantsUs:
			g.setLinked(n, false)
			g.sendHello(n, 0)
		case !n.linked || now >= n.heardAt+suspectAfter:
			if g.due(n.askAt) {
				wait := askEvery
				if !n.linked {
					wait <<= min(n.tries/maxTries, 4) // It may be in range one way only.
				}
				n.tries, n.askAt = n.tries+1, g.after(wait)
				g.sendHello(n, flagAsk)
			}
		case !g.inRange(n) && g.due(n.helloAt):
			g.sendHello(n, 0)
		}
	}
}

// helloHeader returns the header of a packet for n, or of a broadcast if n is nil.
func (g *group) helloHeader(n *neighbour) helloHeader {
	h := helloHeader{group: g.id, from: g.self.key, digest: g.digest}
	if n == nil {
		h.flags = flagLocal
		return h
	}
	if g.Now() < n.wantedUntil {
		h.flags = flagWant
	}
	if n.length() < unsure {
		h.hops = uint8(n.length())
	}
	return h
}

// sendHello sends n a link state packet, with this member's record until they are linked.
func (g *group) sendHello(n *neighbour, flags uint8) {
	h := g.helloHeader(n)
	h.flags |= flags
	var entries []*entry
	if _, listed := g.self.linkTo(n.key); !listed && h.flags&flagWant != 0 {
		entries = append(entries, g.self)
	}
	g.sendState(n.path, h, entries)
	n.helloAt = g.Now() + 2*period - g.Jitter(period/2)
}

// inRange reports whether n and this member hear each other's broadcasts.
func (g *group) inRange(n *neighbour) bool {
	e := g.entries[n.key]
	if !n.near || e == nil {
		return false
	}
	back, _ := e.linkTo(g.self.key)
	return back == 1
}
