package linkset

import (
	"net/netip"

	"github.com/mchannel-go/manet/stack"
)

// ForPlain is ForFrame for a HELLO of a plain OLSR router, whose id is its main address.
func (s *Set) ForPlain(p *Port, id stack.NodeID, from netip.AddrPort) *Link {
	if k := p.PlainAt(from); k != nil {
		if k.ID == id {
			return k
		}
		s.Remove(k)
	}
	ours := len(s.LinksTo(id)) > 0 && !s.LinksTo(id)[0].Plain
	if ours || id == s.ID || id == 0 || !s.hasRoom() {
		return nil
	}
	return s.add(p, id, from, &Link{Plain: true})
}

// PlainAt returns the link to a plain router's interface, or nil.
func (p *Port) PlainAt(addr netip.AddrPort) *Link {
	for _, k := range p.Links {
		if k.Plain && k.Addr == addr {
			return k
		}
	}
	return nil
}

// LinksTo returns a neighbour's links. An address that is no neighbour's id has none.
func (s *Set) LinksTo(id stack.NodeID) []*Link {
	if n := s.Neighbours[id]; n != nil {
		return n.Links
	}
	return nil
}
