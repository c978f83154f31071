package udp

import (
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/topology"
)

// Diagnose says which interfaces are used or left out, and what may keep the node
// from hearing others.
func (l *layer) Diagnose() []string {
	var lines []string
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	outward := false
	for _, k := range l.links {
		switch {
		case !l.inUse(k):
			say("%s also listens on IPv6, for nodes that IPv4 does not reach.", k.name)
		case k.heard:
			say("Using %s as %s, sending to %s; last heard a packet %v ago.",
				k.name, k.prefix, l.everyoneOn(k), (l.Now() - k.heardAt).Round(time.Second))
		default:
			say("Using %s as %s, sending to %s; nobody has been heard there.", k.name, k.prefix, l.everyoneOn(k))
		}
		if m := k.medium; m.Kind != wired && !k.dual {
			say("%s sends unicasts at %sbit/s (%s) and broadcasts at %sbit/s (%s).", k.name,
				topology.FormatBandwidth(m.Unicast.Bits), m.Unicast.Source, topology.FormatBandwidth(m.Broadcast.Bits), m.Broadcast.Source)
		}
		if k.self.Port() != l.port && l.inUse(k) {
			say("Another node or program had port %d on %s, so unicasts come to port %d, which a firewall must let in too.",
				l.port, k.name, k.self.Port())
		}
		for _, text := range append(l.addressAdvice(k), k.sendFault.text, k.readFault.text, k.radio.advice(k.name)) {
			if text != "" && !slices.Contains(lines, text) {
				lines = append(lines, text)
			}
		}
		outward = outward || !k.addr().IsLoopback()
	}
	for _, n := range l.notes {
		lines = append(lines, n.text)
	}
	switch {
	case len(l.links) == 0:
		say("No interface is usable; the node joins as soon as one is.")
	case !outward:
		say("Only loopback is in use, so only nodes on this machine that use loopback and UDP port %d can be heard.", l.port)
	case slices.ContainsFunc(l.links, func(k *link) bool { return l.inUse(k) && (!k.heard || l.Now() > k.heardAt+10*time.Second) }):
		say("If other nodes are running and not heard: a firewall may block UDP port %d, they may use another port, "+
			"they may be in a different subnet, ad-hoc radios may be in different cells, "+
			"or the access point may keep its clients apart (client isolation).", l.port)
		if hint := systemHint(runtime.GOOS); hint != "" {
			lines = append(lines, hint)
		}
	}
	return lines
}

// addressAdvice names the neighbours that k's addresses shut out.
func (l *layer) addressAdvice(k *link) (lines []string) {
	say := func(format string, args ...any) { lines = append(lines, fmt.Sprintf(format, args...)) }
	switch {
	case k.addr().IsLoopback():
		return nil
	case k.addr().Is6() && !k.dual:
		say("%s uses only IPv6, so a node that has IPv6 turned off cannot be heard there.", k.name)
	case k.addr().Is6():
	case !slices.ContainsFunc(l.links, func(other *link) bool { return other.name == k.name && other.dual }):
		say("%s uses no link-local IPv6 address, so a node that has only IPv6, or the same address %s, cannot be heard there.", k.name, k.addr())
	}
	if k.addr().Is4() && k.rpFilter != 0 {
		say("%s has rp_filter=%d, so the kernel drops IPv4 packets from addresses that it has no route to. "+
			"Put all nodes in one subnet, or turn IPv6 on for all, or set rp_filter to 0 for \"all\" and for %[1]s.", k.name, k.rpFilter)
	}
	switch {
	case !k.outsider.IsValid():
	case !k.canWiden():
		say("%s was heard on %s and ignored: it is outside the subnet %s.", k.outsider, k.name, k.prefix.Masked())
	default:
		say("%s was heard on %s, and its subnet is not %s. If it does not hear this node, its rp_filter is the likely cause.",
			k.outsider, k.name, k.prefix.Masked())
	}
	if k.prober.calling() && k.prober.twin.IsValid() {
		lines = append(lines, k.prober.twinText())
	}
	return lines
}

// Media implements host.MediaLister.
func (l *layer) Media() (list []host.Medium) {
	for _, k := range l.links {
		if l.inUse(k) {
			m := k.medium
			m.Interface, m.Address = k.name, k.prefix
			list = append(list, m)
		}
	}
	return list
}
