package udp

import (
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// maxSenders bounds a link's memory of them. Forgetting one costs a probe.
const maxSenders = 1024

// subnets lets an IPv4 link serve neighbours in other subnets, or with other masks, who get
// none of its subnet's broadcasts. While one is heard the link is wide: it broadcasts to
// 255.255.255.255 instead. It is not always so, because macOS does not hear that address.
type subnets struct {
	wideUntil time.Duration
	// The first broadcast from trialAt on is wide too, unless the subnet has been heard
	// by then. That finds outsiders at no cost.
	trialAt time.Duration
	masks   map[netip.Addr]mask // By sender.
	// outsider is the last sender from outside the subnet, or with another mask.
	outsider netip.Addr
}

// A mask is what is known of a sender's.
type mask uint8

const (
	unknownMask mask = iota
	doubtedMask
	askedMask
	sameMask
	otherMask
)

// canWiden is false where unicasts would not reach another subnet.
func (k *link) canWiden() bool { return crossesSubnets && k.prober != nil && k.hasSubnet() }

// everyoneOn returns where k's broadcasts go now.
func (l *layer) everyoneOn(k *link) netip.AddrPort {
	if l.Now() < k.wideUntil {
		return netip.AddrPortFrom(limitedBroadcast, l.port)
	}
	return netip.AddrPortFrom(k.everyone(), l.port)
}

// nextBroadcast returns where to send one. A trial may overtake earlier broadcasts, so it
// is never made with data.
func (l *layer) nextBroadcast(k *link, class stack.Class) netip.AddrPort {
	if k.canWiden() && class == stack.Control && l.Now() >= k.trialAt {
		k.trialAt = stack.Never
		return netip.AddrPortFrom(limitedBroadcast, l.port)
	}
	return l.everyoneOn(k)
}

// admit reports whether a broadcast to group belongs to k. A shared socket may hear other
// subnets, and on some systems other devices.
func (l *layer) admit(k *link, group netip.Addr, a arrival) bool {
	from, knock := a.from.Addr(), len(a.data) == 0 && group == limitedBroadcast
	switch {
	case !k.hasSubnet():
	case k.prefix.Contains(from):
		if k.canWiden() && !l.isOwn(from) && !knock {
			l.learnMask(k, group, from)
		}
	case slices.ContainsFunc(l.links, func(other *link) bool { return other.prefix.Contains(from) }):
		return false
	case k.canWiden():
		l.widen(k, from)
	default:
		k.outsider = from
		l.count.foreign.Add(1)
		return false
	}
	if knock && k.prober != nil && k.masks[from] != sameMask && !l.isOwn(from) {
		l.sendProbe(k, a.from, probe{prefixes: []netip.Prefix{k.prefix}}.encode())
	}
	return true
}

// learnMask looks at a broadcast from inside the subnet. One to 255.255.255.255 does not
// show its sender's mask. The first may be a trial; after a second the node knocks, to
// get the sender's probe.
func (l *layer) learnMask(k *link, group, from netip.Addr) {
	switch known := k.masks[from]; {
	case known == sameMask:
	case group != limitedBroadcast:
		k.remember(from, sameMask)
		k.trialAt = stack.Never
	case known == otherMask:
		l.widen(k, from)
	case known == unknownMask:
		k.remember(from, doubtedMask)
		k.prober.hurry()
	case known == doubtedMask:
		k.remember(from, askedMask)
		k.prober.owe()
	}
}

// compareMasks takes a probe that came by IPv4 unicast.
func (l *layer) compareMasks(k *link, from netip.AddrPort, p probe) {
	if p.fits(k.prefix) {
		k.remember(from.Addr(), sameMask)
	} else {
		k.remember(from.Addr(), otherMask)
		if k.canWiden() {
			l.widen(k, from.Addr())
		}
	}
	if !p.reply {
		l.sendProbe(k, from, probe{reply: true, prefixes: []netip.Prefix{k.prefix}}.encode())
	}
}

func (l *layer) widen(k *link, outsider netip.Addr) {
	if l.Now() >= k.wideUntil { // The outsider may need to learn of this node too.
		k.prober.owe()
	}
	k.outsider, k.wideUntil = outsider, l.Now()+l.standbyHold
}

func (s *subnets) remember(sender netip.Addr, m mask) {
	if s.masks == nil || len(s.masks) >= maxSenders {
		s.masks = map[netip.Addr]mask{}
	}
	s.masks[sender] = m
}
