package udp

import (
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const (
	// maxInterfaces leaves the last two indexes, 254 and 255, to the layer WAN.
	maxInterfaces = 254
	// linger is how long a goodbye may wait for a full socket.
	linger = 250 * time.Millisecond
)

// A link is one stack.Interface and its sockets. What its goroutines read
// outside the loop (the binding, self, own and the channels) never changes.
type link struct {
	binding
	traits
	self netip.AddrPort

	own    conn   // Sends everything, and gets the unicasts.
	shared []conn // Get the broadcasts, as do other nodes' on this machine.
	gone   chan struct{}
	closed bool

	batch   []*stack.Packet
	spare   []*stack.Packet // The writer's while blocked.
	backlog chan []*stack.Packet
	blocked bool
	burst   burstDetector

	prober *prober // Shared by the device's links, or nil.
	subnets

	heard     bool
	heardAt   time.Duration
	sendFault fault
	readFault fault
}

// apply opens and closes links to match v. It returns an error for a link that
// waiting will not mend.
func (l *layer) apply(v survey) (lasting error) {
	for i, p := range v.plans {
		v.plans[i].standby = p.standby && !l.probers[p.name].calling()
	}
	old := l.links
	l.links = nil
	// Links close first, so that their successors get their ports and indexes.
	for _, k := range old {
		if slices.ContainsFunc(slices.Concat(v.plans, v.fallback), func(p plan) bool { return p.binding == k.binding }) {
			l.links = append(l.links, k)
		} else {
			l.drop(k)
		}
	}
	l.watcher.retry = false
	attach := func(plans []plan) (working bool) {
		for _, p := range plans {
			err := l.attach(p, old)
			if err == nil {
				working = working || !p.standby
				continue
			}
			err = fmt.Errorf("cannot use UDP port %d on %s (%s): %w%s", l.port, p.name, p.addr(), err, openHint(err, l.port))
			l.watcher.retry = l.watcher.retry || !p.standby
			v.note(!p.standby && !isAddrMissing(err), "The node %v.", err)
			if lasting == nil && isPortRefused(err) {
				lasting = err
			}
		}
		return working
	}
	if attach(v.plans) {
		l.links = slices.DeleteFunc(l.links, func(k *link) bool {
			spare := len(v.fallback) > 0 && k.binding == v.fallback[0].binding
			if spare {
				l.drop(k)
			}
			return spare
		})
	} else {
		attach(v.fallback)
	}
	l.dropIdleProbers()
	slices.SortFunc(l.links, func(a, b *link) int { return a.iface.Index - b.iface.Index })
	if lasting == nil || l.open || len(l.links) > 0 { // Otherwise Start reports it.
		l.report(v.notes)
	}
	return lasting
}

func (l *layer) report(notes []note) {
	for _, n := range notes {
		if n.warn && !slices.Contains(l.notes, n) {
			l.Log.Warn().Msg(n.text)
		}
	}
	l.notes = notes
}

// attach makes sure that p has a link. old are the links before this change.
func (l *layer) attach(p plan, old []*link) error {
	for _, k := range l.links {
		if k.binding == p.binding {
			p.iface.Index, p.iface.Addr = k.iface.Index, k.self
			k.traits = p.traits
			return nil
		}
	}
	index, ok := l.indexFor(p.binding)
	if !ok {
		return fmt.Errorf("a node has %d interfaces at most", maxInterfaces)
	}
	// A node that comes back to an address asks for the port that it had there.
	// Otherwise two nodes of one machine could swap ports, and so unicasts.
	port := l.port
	if last := l.reservations[index].addr; last.Addr() == p.addr() {
		port = last.Port()
	}
	own, shared, err := openSockets(p.binding, port, l.port)
	if err != nil {
		return err
	}
	k := &link{
		binding: p.binding, traits: p.traits, self: own.local,
		prober:  l.proberFor(p.binding),
		subnets: subnets{trialAt: l.Now() + probeDelay},
		own:     l.wrap(own),
		gone:    make(chan struct{}),
		backlog: make(chan []*stack.Packet, 2), // One being written, and the goodbye.
	}
	k.iface.Index, k.iface.Addr, l.reservations[index].addr = index, k.self, k.self
	for _, before := range old {
		if before.iface.Index == index { // IPv6 stays in use when IPv4 arrives.
			k.heard, k.heardAt = before.heard, before.heardAt
		}
	}
	l.links = append(l.links, k)
	l.running.Go(func() { l.writeBacklog(k) })
	l.running.Go(func() { l.read(k, k.own, netip.Addr{}) })
	for _, s := range shared {
		c := l.wrap(s)
		if f, can := c.(interface{ ignore(netip.AddrPort) }); can {
			f.ignore(k.self)
		}
		k.shared = append(k.shared, c)
		l.running.Go(func() { l.read(k, c, s.local.Addr()) })
	}
	l.Log.Debug().Str("interface", k.name).Stringer("address", k.self).Msg("listening")
	return nil
}

// indexFor returns the index that the interface had before, or else a new one.
func (l *layer) indexFor(a binding) (index int, ok bool) {
	key := a.name
	if a.addr().Is6() {
		key += "/6"
	}
	same, spare := -1, -1
	for i, s := range l.reservations {
		switch {
		case l.link(i) != nil:
		case s.key == key && s.addr.Addr() == a.addr():
			return i, true
		case s.key == key && same < 0:
			same = i
		case spare < 0:
			spare = i
		}
	}
	switch {
	case same >= 0:
		return same, true
	case len(l.reservations) < maxInterfaces:
		l.reservations = append(l.reservations, reservation{key: key})
		return len(l.reservations) - 1, true
	case spare >= 0:
		l.reservations[spare] = reservation{key: key}
	}
	return spare, spare >= 0
}

func (l *layer) link(index int) *link {
	for _, k := range l.links {
		if k.iface.Index == index {
			return k
		}
	}
	return nil
}

// inUse is false for IPv6 on standby that nobody needs.
func (l *layer) inUse(k *link) bool {
	return !k.standby || k.heard && l.Now() < k.heardAt+l.standbyHold
}

func (l *layer) visible() []stack.Interface {
	var list []stack.Interface
	for _, k := range l.links {
		if l.inUse(k) {
			list = append(list, k.iface)
			if k.standby {
				l.standby.By(k.heardAt + l.standbyHold)
			}
		}
	}
	return list
}

// announce tells the layers above if the list of interfaces has changed.
func (l *layer) announce() {
	if list := l.visible(); l.open && !slices.Equal(list, l.announced) {
		l.announced = list
		l.count.changes.Add(1)
		l.Above.Notify(stack.InterfacesChanged{})
	}
}

// drop closes a link whose network is gone.
func (l *layer) drop(k *link) {
	l.Log.Debug().Str("interface", k.name).Stringer("address", k.self).Msg("no longer listening")
	l.count.noInterface.Add(len(k.batch))
	k.batch = release(k.batch)
	k.own.close()
	k.closeAfterSending()
	l.schedule() // Whoever waits for this link must look again.
}

// closeAfterSending leaves to the writer what a full socket has not taken yet.
func (k *link) closeAfterSending() {
	k.closed = true
	close(k.gone)
	for _, c := range k.shared {
		c.close()
	}
	if k.blocked {
		k.own.giveUpAfter(linger)
		k.backlog <- k.batch
		k.batch = nil
	} else {
		k.own.close()
	}
	close(k.backlog)
}
