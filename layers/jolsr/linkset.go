package jolsr

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/stack"
)

// linkSet is the link set and the neighbour set (RFC 3626 sections 4.2.1 and 4.3.1).
type linkSet struct {
	neighbours map[stack.NodeID]*neighbour
	links      int
	unproven   int // Links that are not symmetric.
	linkTimer  *stack.Timer
	meter      routing.LinkMeter // May be nil.
}

const (
	maxLinks    = 4096
	maxUnproven = 1024
)

// link is a link tuple: one interface of this node and one of a neighbour.
type link struct {
	*hop.Link
	port      *port
	neighbour *neighbour
	remote    uint8 // The neighbour's interface.
	plain     bool  // To a plain OLSR router, which sends no FRAME messages.
	removed   bool

	symmetric bool
	since     time.Duration // When it last became symmetric.
	// With mode=rfc, these times decide the link's state.
	symUntil, heardUntil, keepUntil time.Duration
	// Otherwise a link stays symmetric until it fails to answer. After that a HELLO
	// is not enough to bring it back, since the HELLO may be out of date.
	failed   bool
	testAt   time.Duration
	testWait time.Duration

	cost    int32
	costAt  time.Duration
	metrics *routing.Metrics
	peerDigest
}

// neighbour is a neighbour tuple, with the neighbour's part of the two-hop set and
// the MPR and MPR selector sets.
type neighbour struct {
	id    stack.NodeID
	links []*link

	epoch, oldEpoch uint32
	restartedAt     time.Duration

	willingness   uint8
	twoHop        []twoHop // Sorted by id.
	mpr           bool
	selectorUntil time.Duration
}

func (n *neighbour) symmetric() bool {
	return slices.ContainsFunc(n.links, func(k *link) bool { return k.symmetric })
}

// best returns the link to use for the neighbour, or nil.
func (n *neighbour) best() (best *link) {
	for _, k := range n.links {
		if k.symmetric && !k.plain && (best == nil || cmp.Or(cmp.Compare(k.cost, best.cost),
			k.metrics.Cost-best.metrics.Cost, cmp.Compare(best.metrics.Bandwidth, k.metrics.Bandwidth)) < 0) {
			best = k
		}
	}
	return best
}

func (l *layer) initLinks() {
	l.neighbours = map[stack.NodeID]*neighbour{}
	l.linkTimer = l.NewTimer(l.expireLinks)
	l.meter, _ = stack.Find[routing.LinkMeter](l.Base)
}

// allLinks yields every link, port by port and in the order of the neighbours' ids.
func (l *layer) allLinks(yield func(*link) bool) {
	for _, p := range l.ports {
		for _, k := range p.links {
			if !yield(k) {
				return
			}
		}
	}
}

// oldEpochWait is how long frames from a neighbour's previous run are ignored.
const oldEpochWait = 5 * time.Second

// linkFor returns the link that a frame came over, or nil if it is to be ignored.
func (l *layer) linkFor(p *port, id stack.NodeID, f *hop.Frame, from netip.AddrPort) *link {
	if id == l.ID {
		if f.Epoch != l.Epoch {
			l.noteConflict()
		}
		return nil
	}
	n := l.neighbours[id]
	if n != nil && n.epoch == f.Epoch {
		for _, k := range n.links {
			if k.port == p && k.remote == f.Interface && !k.plain {
				return k
			}
		}
	} else if n != nil {
		if f.Epoch == n.oldEpoch && l.Now() < n.restartedAt+oldEpochWait {
			return nil
		}
		for len(n.links) > 0 {
			l.removeLink(n.links[0])
		}
	}
	if f.Goodbye() {
		return nil
	}
	k := l.addLink(p, id, from)
	if k == nil {
		return nil
	}
	k.remote, k.neighbour.epoch = f.Interface, f.Epoch
	if n != nil && n != k.neighbour {
		k.neighbour.oldEpoch, k.neighbour.restartedAt = n.epoch, l.Now()
	}
	return k
}

func (l *layer) plainLink(p *port, id stack.NodeID, from netip.AddrPort) *link {
	if n := l.neighbours[id]; n != nil {
		if i := slices.IndexFunc(n.links, func(k *link) bool { return k.port == p && k.plain }); i >= 0 {
			return n.links[i]
		}
		return nil // One of ours has this id.
	}
	if id == l.ID || id == 0 {
		return nil
	}
	k := l.addLink(p, id, from)
	if k != nil {
		k.plain = true
	}
	return k
}

func (l *layer) addLink(p *port, id stack.NodeID, from netip.AddrPort) *link {
	if l.links >= maxLinks || l.unproven >= maxUnproven {
		l.count.tableFull.Add(1)
		return nil
	}
	n := l.neighbours[id]
	if n == nil {
		n = &neighbour{id: id, willingness: l.willingness}
		l.neighbours[id] = n
	}
	now := l.Now()
	k := &link{
		Link: p.NewLink(id, from), port: p, neighbour: n, cost: routing.CostUnit, metrics: l.metricsOf(p, from),
		keepUntil: now + l.linkHold(), testAt: now + firstTest, testWait: firstTest,
	}
	k.Owned = k
	n.links = append(n.links, k)
	at, _ := slices.BinarySearchFunc(p.links, id, func(k *link, id stack.NodeID) int { return cmp.Compare(k.ID, id) })
	p.links = slices.Insert(p.links, at, k)
	l.links++
	l.unproven++
	l.linkTimer.By(k.keepUntil)
	l.helloSoon()
	return k
}

func (l *layer) metricsOf(p *port, addr netip.AddrPort) *routing.Metrics {
	if l.meter != nil {
		if m, known := l.meter.LinkMetrics(p.Index, addr); known {
			return &m
		}
	}
	return &routing.Metrics{Net: p.Name, Bandwidth: p.Bandwidth, Delay: p.Delay, Cost: p.Cost}
}

func (l *layer) removeLink(k *link) {
	if k.removed {
		return
	}
	l.setSymmetric(k, false)
	k.removed = true
	isK := func(other *link) bool { return other == k }
	k.port.links = slices.DeleteFunc(k.port.links, isK)
	if k.neighbour.links = slices.DeleteFunc(k.neighbour.links, isK); len(k.neighbour.links) == 0 {
		delete(l.neighbours, k.ID)
	}
	l.links--
	l.unproven--
	l.reroute(k, k.Close())
}

// setSymmetric is the one place where a link comes up or goes down.
func (l *layer) setSymmetric(k *link, symmetric bool) {
	if k.symmetric == symmetric {
		return
	}
	now := l.Now()
	if k.symmetric = symmetric; symmetric {
		l.unproven--
		k.failed, k.since, k.cost = false, now, l.measuredCost(k)
		if !l.rfc {
			k.ExpectBeacon(silenceLimit(l.restPeriod))
			k.Measure(2)
			l.syncWithNew(k)
		}
	} else {
		l.unproven++
		k.ExpectBeacon(0)
		k.keepUntil = max(k.keepUntil, now+l.linkHold())
		l.linkTimer.By(k.keepUntil)
		if n := k.neighbour; !n.symmetric() {
			n.twoHop, n.mpr, n.selectorUntil = nil, false, 0
		}
	}
	l.mprsStale = true
	l.helloSoon()
	l.publishSoon(!symmetric)
	if !symmetric {
		l.reroute(k, k.Drain())
	}
}

// linkHold is how long a link that is not symmetric is kept in silence.
func (l *layer) linkHold() time.Duration {
	if l.rfc {
		return rfcNeighbourHold
	}
	return 4 * l.restPeriod
}

func (l *layer) expireLinks() {
	now := l.Now()
	for _, k := range slices.Collect(l.allLinks) {
		switch {
		case k.symmetric && !l.rfc:
		case k.symmetric && now < k.symUntil:
			l.linkTimer.By(k.symUntil)
		case k.symmetric:
			l.setSymmetric(k, false)
		default:
			if k.keepUntil = max(k.keepUntil, k.HeardAt()+l.linkHold()); now >= k.keepUntil {
				l.removeLink(k)
			} else {
				l.linkTimer.By(k.keepUntil)
			}
		}
	}
}

// Neighbours implements routing.Neighbourhood.
func (l *layer) Neighbours() []routing.Neighbour {
	list := make([]routing.Neighbour, 0, l.links)
	for k := range l.allLinks {
		list = append(list, routing.Neighbour{
			ID: k.ID, Interface: k.port.Name, Symmetric: k.symmetric, In: k.In(), Out: k.Out(), RTT: k.RTT(),
			MPR: k.neighbour.mpr, Selector: l.selectedBy(k.neighbour),
		})
	}
	slices.SortStableFunc(list, func(a, b routing.Neighbour) int { return cmp.Compare(a.ID, b.ID) })
	return list
}
