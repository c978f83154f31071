package udp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const (
	// probeDelay leaves time for IPv4 to be heard, which makes a probe needless.
	probeDelay = 250 * time.Millisecond
	// deafAfter is how long IPv4 may be silent on a link where it works.
	deafAfter = 10 * time.Second

	// The pause between probes starts at firstPause and grows fourfold, up to one of the others.
	firstPause   = time.Second
	callingPause = 16 * time.Second // While IPv6 is in use, which probes keep so.
	deafPause    = 64 * time.Second
	longestPause = 256 * time.Second
)

// A prober looks for neighbours on one device that its IPv4 broadcasts miss. It sends a
// knock, which is an empty datagram to 255.255.255.255, and a probe over IPv6. It does so only
// for a reason, so that a link on which all is well carries neither:
//
//   - The kernel has discarded IPv4 packets, as it does those for another subnet. Where
//     it does not tell, silence is reason enough.
//   - A neighbour may have another mask: see [subnets].
//   - A new link has heard nobody, or the node is calling. These need no knock.
//
// A node calls when IPv4 misses a neighbour: it uses IPv6 as a node without IPv4 does,
// and all its neighbours follow.
type prober struct {
	layer *layer
	name  string
	timer *stack.Timer

	hearsUntil time.Duration // deafAfter past the last IPv4 datagram from another machine.
	callsUntil time.Duration
	twin       netip.Addr // An address that another machine has too.

	// The reasons that have come up since the last probe.
	fresh, owed, probed, discarded bool

	discards      uint64 // The kernel's highest count so far.
	checkAt       time.Duration
	sentAt, pause time.Duration
}

// proberFor returns the prober of a link that has just been opened, or nil if it needs
// none. Under IP routing the addresses are the routing table's business.
func (l *layer) proberFor(a binding) *prober {
	if l.routed || a.addr().IsLoopback() || a.addr().Is6() && !a.dual {
		return nil
	}
	p := l.probers[a.name]
	if p == nil {
		p = &prober{layer: l, name: a.name}
		p.timer = l.NewTimer(p.check)
		p.discards, _ = l.discards.count()
		l.probers[a.name] = p
	}
	if a.addr().Is4() {
		p.hearsUntil = 0
	}
	p.fresh = true
	p.hurry()
	return p
}

// dropIdleProbers forgets the devices that have no link with a prober.
func (l *layer) dropIdleProbers() {
	for name, p := range l.probers {
		if len(p.links()) == 0 {
			p.timer.Stop()
			delete(l.probers, name)
		}
	}
}

func (p *prober) links() []*link {
	return slices.DeleteFunc(slices.Clone(p.layer.links), func(k *link) bool { return k.prober != p })
}

func (p *prober) prefixes() (list []netip.Prefix) {
	for _, k := range p.links() {
		if k.addr().Is4() {
			list = append(list, k.prefix)
		}
	}
	return list
}

func (p *prober) deaf() bool    { return p.layer.Now() >= p.hearsUntil }
func (p *prober) calling() bool { return p != nil && p.layer.Now() < p.callsUntil }

func (p *prober) usesIPv6() bool {
	return slices.ContainsFunc(p.links(), func(k *link) bool { return k.addr().Is6() && p.layer.inUse(k) })
}

func (p *prober) hurry() {
	p.pause = 0
	p.timer.By(p.layer.Now() + probeDelay)
}

// owe has probes sent soon, whatever else is heard.
func (p *prober) owe() {
	p.owed = true
	p.hurry()
}

// broadcasting is called for each broadcast from above. These pace the checks, so that
// an idle node wakes no more often for them.
func (p *prober) broadcasting() {
	if p.layer.Now() >= p.checkAt && p.timer.Deadline() == stack.Never {
		p.check()
	}
}

// check sends probes if there is a reason, and the pause is over.
func (p *prober) check() {
	l, now, deaf := p.layer, p.layer.Now(), p.deaf()
	p.checkAt = now + probeDelay
	counted := p.countDiscards()
	if !deaf {
		p.fresh, p.probed = false, false
	}
	if p.probed || slices.ContainsFunc(p.links(), func(k *link) bool { return k.addr().Is4() && k.sendFault.text != "" }) {
		p.call()
	}
	limit := longestPause
	if p.usesIPv6() {
		limit = callingPause
	} else if deaf {
		limit = deafPause
	}
	knock := p.discarded || p.owed || deaf && !counted
	if !knock && !p.fresh && !p.calling() || now < p.sentAt+min(p.pause, limit) {
		return
	}
	own := probe{deaf: deaf && (p.discarded || p.probed), prefixes: p.prefixes()}
	for _, k := range p.links() {
		if k.addr().Is4() && knock {
			l.sendProbe(k, netip.AddrPortFrom(limitedBroadcast, l.port), nil)
		} else if k.addr().Is6() && len(own.prefixes) > 0 {
			l.sendProbe(k, netip.AddrPortFrom(probers6, l.port), own.encode())
		}
	}
	if now > p.sentAt+2*longestPause {
		p.pause = 0
	}
	p.sentAt, p.pause = now, min(max(4*p.pause, firstPause), longestPause)
	p.fresh, p.owed, p.probed, p.discarded = false, false, false, false
}

// countDiscards reports whether the system tells of them. It reads a rise twice, since
// a packet that is on its way through the kernel counts for a moment.
func (p *prober) countDiscards() bool {
	first, counted := p.layer.discards.count()
	if first > p.discards {
		if second, _ := p.layer.discards.count(); second >= first {
			p.discarded, p.discards = true, first
		}
	}
	return counted
}

// hear takes a probe that came from another machine over IPv6.
func (p *prober) hear(from probe) {
	l, own := p.layer, p.prefixes()
	i := slices.IndexFunc(own, func(a netip.Prefix) bool {
		return slices.ContainsFunc(from.prefixes, func(other netip.Prefix) bool { return a.Addr() == other.Addr() })
	})
	if i >= 0 && own[i].Addr() != p.twin {
		p.twin = own[i].Addr()
		l.Log.Warn().Msg(p.twinText())
	}
	if from.deaf || !slices.ContainsFunc(own, from.fits) {
		p.call()
	}
	if p.deaf() && !p.probed {
		p.probed = true
		p.timer.After(2 * probeDelay) // A neighbour that has just started must get time to be heard.
		if !p.usesIPv6() {
			p.pause = 0
		}
	}
}

// call has the watcher open the IPv6 link anew. A later look of its own ends the call.
func (p *prober) call() {
	if !p.calling() {
		p.layer.watcher.poke()
	}
	p.callsUntil = p.layer.Now() + p.layer.standbyHold
}

func (p *prober) twinText() string {
	return "Another machine on " + p.name + " has the address " + p.twin.String() + " too. The nodes talk over IPv6, but give each machine its own address."
}

func (l *layer) sendProbe(k *link, to netip.AddrPort, content []byte) {
	p := stack.NewPacket(content)
	p.Interface, p.Addr, p.Class = k.iface.Index, to, stack.Control
	l.count.probes.Add(1)
	l.Down(p)
}
