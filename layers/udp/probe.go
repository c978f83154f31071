package udp

import (
	"bytes"
	"net/netip"
	"slices"
)

// A probe tells a neighbour's layer what IPv4 addresses the sender has on the link.
// It goes only where nodes of the first release do not get it.
type probe struct {
	// deaf says that the sender hears nobody on IPv4, and has reason to think that it should.
	deaf bool
	// reply marks an answer to a probe, which is not answered in turn.
	reply    bool
	prefixes []netip.Prefix
}

// probeMagic starts no OLSR packet, whose length would be zero, and no sealed datagram.
var probeMagic = []byte("\x00\x00MCprob")

const (
	flagDeaf = 1 << iota
	flagReply

	maxPrefixes = 16
	prefixSize  = 4 + 1
)

func (p probe) encode() []byte {
	var flags byte
	if p.deaf {
		flags |= flagDeaf
	}
	if p.reply {
		flags |= flagReply
	}
	prefixes := p.prefixes[:min(len(p.prefixes), maxPrefixes)]
	b := append(slices.Clip(probeMagic), flags, byte(len(prefixes)))
	for _, prefix := range prefixes {
		b = append(append(b, prefix.Addr().AsSlice()...), byte(prefix.Bits()))
	}
	return b
}

// parseProbe leaves unknown flags, and bytes at the end, to later versions.
func parseProbe(datagram []byte) (p probe, ok bool) {
	b, ok := bytes.CutPrefix(datagram, probeMagic)
	if !ok || len(b) < 2 || b[1] == 0 || b[1] > maxPrefixes || len(b) < 2+prefixSize*int(b[1]) {
		return probe{}, false
	}
	p.deaf, p.reply = b[0]&flagDeaf != 0, b[0]&flagReply != 0
	for item := range slices.Chunk(b[2:2+prefixSize*int(b[1])], prefixSize) {
		prefix := netip.PrefixFrom(netip.AddrFrom4([4]byte(item)), int(item[4]))
		if !prefix.IsValid() {
			return probe{}, false
		}
		p.prefixes = append(p.prefixes, prefix)
	}
	return p, true
}

// fits reports whether the sender and a node with the address own broadcast to the same
// place, and can tell each other apart.
func (p probe) fits(own netip.Prefix) bool {
	return slices.ContainsFunc(p.prefixes, func(other netip.Prefix) bool {
		return other.Addr() != own.Addr() && (other.Masked() == own.Masked() || !isSubnet(other) && !isSubnet(own))
	})
}
