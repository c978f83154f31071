package udp

import (
	"fmt"
	"runtime"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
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
			say("%s also listens on IPv6, for nodes that have no IPv4 address.", k.name)
		case k.heard:
			say("Using %s as %s, sending to %s; last heard a packet %v ago.",
				k.name, k.prefix, k.broadcast, (l.Now() - k.heardAt).Round(time.Second))
		default:
			say("Using %s as %s, sending to %s; nobody has been heard there.", k.name, k.prefix, k.broadcast)
		}
		if k.self.Port() != l.port && l.inUse(k) {
			say("Another node or program had port %d on %s, so unicasts come to port %d, which a firewall must let in too.",
				l.port, k.name, k.self.Port())
		}
		if k.foreignSender.IsValid() {
			say("%s was heard on %s and ignored: it is outside the subnet %s.", k.foreignSender, k.name, k.prefix.Masked())
		}
		for _, text := range []string{k.sendFault.text, k.readFault.text} {
			if text != "" {
				lines = append(lines, text)
			}
		}
		if advice := k.radio.advice(k.name); advice != "" && !slices.Contains(lines, advice) {
			lines = append(lines, advice)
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
	default:
		say("If other nodes are running and not heard: a firewall may block UDP port %d, they may use another port, "+
			"they may be in a different subnet, ad-hoc radios may be in different cells, "+
			"or the access point may keep its clients apart (client isolation).", l.port)
		if hint := systemHint(runtime.GOOS); hint != "" {
			lines = append(lines, hint)
		}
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
