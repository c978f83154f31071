package jolsr

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// aliasSet is the interface association set (section 4.1), and declares this node's own
// interfaces (section 5). Plain routers list links by the addresses of interfaces, and all
// tables here go by ids, which are main addresses.
type aliasSet struct {
	*env
	links   *linkset.Set
	flooder *flooder

	byAddr    map[stack.NodeID]association // At most maxAliases.
	declareAt time.Duration
}

type association struct {
	main  stack.NodeID
	until time.Duration
}

const maxAliases = 1 << 14

func (a *aliasSet) associate(addr, main stack.NodeID, validity time.Duration) {
	old, known := a.byAddr[addr]
	switch {
	case addr == main:
	case !known && len(a.byAddr) >= maxAliases:
		a.count.tableFull.Add(1)
	default:
		a.byAddr[addr] = association{main, max(old.until, a.Now()+validity)}
	}
}

// plainMID follows section 5.4.
func (a *aliasSet) plainMID(mid olsr.Message, addrs olsr.IDs) {
	for i := range addrs.Len() {
		a.associate(addrs.At(i), mid.Originator(), mid.Validity())
	}
}

// own returns the addresses of this node's interfaces, other than its id. That among
// peers is left out, or plain routers would send its traffic into the radio network.
func (a *aliasSet) own() (addrs []stack.NodeID) {
	for _, p := range a.links.Ports {
		if id := idOf(p.Addr.Addr()); id != 0 && id != a.ID && p.Name != "wan" && !slices.Contains(addrs, id) {
			addrs = append(addrs, id)
		}
	}
	return addrs
}

// tick is called with each HELLO, and so sends a MID at least every rfcTCInterval.
func (a *aliasSet) tick() {
	now := a.Now()
	if now < a.declareAt {
		return
	}
	a.declareAt = now + rfcTCInterval - rfcHelloInterval
	maps.DeleteFunc(a.byAddr, func(_ stack.NodeID, t association) bool { return now >= t.until })
	if addrs := a.own(); len(addrs) > 0 {
		mid := a.nextHeader(olsr.TypeMID, rfcTopologyHold, maxTTL).Append(nil)
		for _, addr := range addrs {
			mid = binary.BigEndian.AppendUint32(mid, uint32(addr))
		}
		a.flooder.queue(olsr.FinishMessage(mid, 0))
	}
}

// resolve follows section 5.5. Of a plain router's entries for this node, only that of
// the receiving interface tells of the link (section 7.1.1), and so it comes first.
func (a *aliasSet) resolve(k *linkset.Link, entries []olsr.HelloEntry) {
	own, first := a.own(), 0
	for i := range entries {
		e := &entries[i]
		switch alias, known := a.byAddr[e.ID]; {
		case k.Plain && e.ID == idOf(k.Port.Addr.Addr()):
			e.ID = a.ID
			if e.Link != olsr.UnspecLink {
				entries[first], entries[i] = entries[i], entries[first]
				first++
			}
		case e.ID == a.ID && !k.Plain:
		case e.ID == a.ID || slices.Contains(own, e.ID):
			e.ID, e.Link = a.ID, olsr.UnspecLink
		case known && alias.main != a.ID:
			e.ID = alias.main
		}
	}
}
