package udp

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/stack"
)

const (
	defaultBandwidth = 54_000_000
	defaultDelay     = time.Millisecond
	defaultCost      = 1
	maxCost          = 1_000_000

	headers4 = 20 + 8 // IP and UDP.
	headers6 = 40 + 8
)

var (
	loopbackPrefix   = netip.MustParsePrefix("127.0.0.1/8")
	limitedBroadcast = netip.MustParseAddr("255.255.255.255")

	// A node without IPv4 sends to allNodes, which every node hears. Nodes that
	// have IPv4 answer to routers6, which only those without it hear, so they
	// never keep each other on IPv6. The routers are RFC 5498's LL-MANET-Routers.
	allNodes = netip.MustParseAddr("ff02::1")
	routers6 = netip.MustParseAddr("ff02::6d")
	routers4 = netip.MustParseAddr("224.0.0.109")
	// probers6 is a transient group, to which nodes of the first release do not listen.
	probers6 = netip.MustParseAddr("ff12::4d43")
)

// A binding is what a link's sockets depend on: when it changes they are
// opened anew.
type binding struct {
	name   string
	device int
	prefix netip.Prefix // The node's address, with the length of its subnet.
	// dual marks IPv6 beside IPv4. It is on standby, and only listens until it is
	// needed, unless the node is calling: see [prober].
	dual, standby bool
	// routed leaves the choice of the device to the routing table.
	routed bool
}

// A plan is a link that the layer should have.
type plan struct {
	binding
	traits
}

// traits are what can change while a link's sockets stay open.
type traits struct {
	iface    stack.Interface // In a plan, without Index and Addr.
	medium   host.Medium
	radio    radio
	rpFilter int
}

// A note says why an interface is not in use, or what is wrong with it.
type note struct {
	text string
	// warn is set when the user would not expect that.
	warn bool
}

// A survey is the outcome of one look at the system.
type survey struct {
	plans    []plan
	fallback []plan // Loopback, for when no plan works.
	notes    []note
}

func (a binding) addr() netip.Addr { return a.prefix.Addr() }

// hasSubnet is false for the /32 that mesh routers often have, and for IPv6.
func (a binding) hasSubnet() bool { return isSubnet(a.prefix) }

func isSubnet(p netip.Prefix) bool { return p.Addr().Is4() && p.Bits() < 31 }

// everyone returns where broadcasts are sent.
func (a binding) everyone() netip.Addr {
	switch {
	case a.standby:
		return routers6
	case a.addr().Is6():
		return allNodes
	case a.addr().IsLoopback() && !loopbackBroadcasts:
		return routers4
	case !a.hasSubnet():
		return limitedBroadcast
	}
	b := a.addr().As4()
	for bit := a.prefix.Bits(); bit < 32; bit++ {
		b[bit/8] |= 0x80 >> (bit % 8)
	}
	return netip.AddrFrom4(b)
}

// groups returns the addresses at which broadcasts are heard. The link cannot
// work without the first.
func (a binding) groups() []netip.Addr {
	switch {
	case a.standby:
		return []netip.Addr{allNodes, probers6}
	case a.dual:
		return []netip.Addr{allNodes, routers6, probers6}
	case a.addr().Is6():
		return []netip.Addr{allNodes, routers6}
	case a.hasSubnet() && !a.addr().IsLoopback():
		return []netip.Addr{a.everyone(), limitedBroadcast}
	}
	return []netip.Addr{a.everyone()}
}

// choose decides which links to have. listErr is why there are no devices, and
// isLocal then tells whether an address is this machine's.
func (s *settings) choose(devices []device, listErr error, isLocal func(netip.Addr) bool) survey {
	var v survey
	if listErr != nil {
		v.note(len(s.selectors) == 0, "The system does not let this program list its interfaces (%v); "+
			"give each as an address with its prefix length, as in interfaces=10.77.0.1/16.", listErr)
	}
	plain := selector{delay: defaultDelay, cost: defaultCost}
	for _, w := range s.selectors {
		d, found := w.find(devices)
		if !found && (w.addr.IsLoopback() || listErr != nil && w.addr.IsValid() && isLocal(w.addr)) {
			d, found = w.assume()
		}
		if found {
			v.plans = append(v.plans, s.plansFor(&v, d, w, true)...)
		} else {
			v.note(true, "Waiting for %s: this machine has no such interface or address now.", w.text)
		}
	}
	if len(s.selectors) > 0 {
		return v
	}
	for _, d := range devices {
		if d.isLoopback() {
			continue
		}
		if role := d.unwanted(); role != "" {
			v.note(false, "%s is left out: it is %s. Name it in interfaces to use it.", d.name, role)
		} else {
			v.plans = append(v.plans, s.plansFor(&v, d, plain, false)...)
		}
	}
	plain.addr = loopbackPrefix.Addr()
	lo, found := plain.find(devices)
	if !found {
		lo, _ = plain.assume()
	}
	v.fallback = s.plansFor(&v, lo, plain, false)
	return v
}

func (v *survey) note(warn bool, format string, args ...any) {
	v.notes = append(v.notes, note{fmt.Sprintf(format, args...), warn})
}

// find returns the device that w means, with only the address that w gives.
func (w selector) find(devices []device) (device, bool) {
	for _, d := range devices {
		zone := w.addr.Zone()
		switch {
		case !w.addr.IsValid():
			if strings.EqualFold(d.name, w.text) {
				return d, true
			}
		case w.addr.IsLoopback():
			if d.isLoopback() {
				d.addrs = []netip.Prefix{netip.PrefixFrom(w.addr, loopbackPrefix.Bits())}
				return d, true
			}
		case zone == "" || zone == d.name || zone == strconv.Itoa(d.index):
			// The system's prefix length beats w's, since it decides what a broadcast is.
			if i := slices.IndexFunc(d.addrs, func(p netip.Prefix) bool { return p.Addr() == w.addr.WithZone("") }); i >= 0 {
				d.addrs = d.addrs[i : i+1]
				return d, true
			}
		}
	}
	return device{}, false
}

// assume makes up the device of an address that cannot be looked up.
func (w selector) assume() (device, bool) {
	d := device{name: w.addr.String(), flags: net.FlagUp | net.FlagRunning}
	switch {
	case w.addr.IsLoopback():
		d.name, d.flags, w.bits = "lo", d.flags|net.FlagLoopback, loopbackPrefix.Bits()
	case w.addr.Is6():
		d.index, _ = strconv.Atoi(w.addr.Zone()) // Without one, opening the socket reports it.
		w.bits = 64
	}
	d.addrs = []netip.Prefix{netip.PrefixFrom(w.addr, w.bits)}
	return d, w.bits >= 0
}

// plansFor returns a plan for each IPv4 subnet of d, and one for IPv6.
func (s *settings) plansFor(v *survey, d device, w selector, named bool) []plan {
	var plans []plan
	add := func(prefix netip.Prefix, dual bool) {
		// An earlier selector may have named the same network in another way.
		if !slices.ContainsFunc(slices.Concat(v.plans, plans), func(p plan) bool {
			return p.name == d.name && p.prefix.Masked() == prefix.Masked()
		}) {
			a := binding{name: d.name, device: d.index, prefix: prefix, dual: dual, standby: dual}
			plans = append(plans, plan{a, s.describe(d, w, prefix.Addr())})
		}
	}
	why := d.unusable()
	if why == "" {
		hasIPv4 := false
		for _, prefix := range d.addrs {
			switch {
			case !prefix.Addr().Is4() || prefix.Addr().IsLoopback() != d.isLoopback():
			case s.needsSubnet && !isSubnet(prefix):
				v.note(true, "%s on %s is left out: this system hears broadcasts only in a subnet, so give it a prefix length of 30 or less.",
					prefix, d.name)
			case isSubnet(prefix) && !d.isLoopback() && prefix.Addr() == (binding{prefix: prefix}).everyone():
				v.note(true, "%s on %s is left out: it is its subnet's broadcast address, so give the interface another.", prefix, d.name)
			default:
				add(prefix, false)
				hasIPv4 = true
			}
		}
		i := slices.IndexFunc(d.addrs, func(p netip.Prefix) bool { return p.Addr().Is6() && p.Addr().IsLinkLocalUnicast() })
		if i >= 0 && !d.isLoopback() {
			add(d.addrs[i], hasIPv4)
		} else if !hasIPv4 {
			why = "it has no usable IPv4 address and no link-local IPv6 address"
		}
	}
	switch {
	case why != "" && named:
		v.note(true, "Waiting for %s: %s.", d.name, why)
	case why != "":
		v.note(false, "%s is left out: %s.", d.name, why)
	case d.radio.forwards && len(plans) > 0:
		v.note(true, "%s", forwardingWarning(d.name))
	}
	return plans
}

func (s *settings) describe(d device, w selector, addr netip.Addr) traits {
	medium := s.mediumOf(d, w)
	iface := stack.Interface{
		Name: d.name, MTU: s.mtu,
		Bandwidth: cmp.Or(w.bandwidth, d.speed, defaultBandwidth), Delay: w.delay, Cost: w.cost,
	}
	if d.mtu > 0 {
		iface.MTU = min(iface.MTU, d.mtu)
	}
	if addr.Is4() {
		iface.MTU -= headers4
	} else {
		iface.MTU -= headers6
	}
	iface.Unicast, iface.Broadcast = airtimeOn(medium)
	return traits{iface, medium, d.radio, d.rpFilter}
}
