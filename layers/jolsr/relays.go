package jolsr

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// relaySelector decides which links are advertised. Unless that is all of them, a node
// tells its neighbours all its links, and advertises those to the neighbours that it
// has picked or that have picked it. Both ends advertise a link, since an advert is
// kept for long, and a dead node's last one must not keep it in the network.
type relaySelector struct {
	selection  qos.Selection
	locals     map[stack.NodeID]*local
	relayTimer *stack.Timer
	reviewedAt time.Duration
	linksSeq   uint32
	pickedFrom string // The encoding of the node's own links at the last selection.
}

// local is what this node and one neighbour have told each other.
type local struct {
	neighbour *neighbour

	seq      uint32
	links    *advert // All of the neighbour's, as their ends agree on them; nil until told.
	declared []routing.Link
	pickedUs bool

	basis     *advert // The neighbour's links at the last selection.
	picked    bool
	wanted    bool
	keepUntil time.Duration // Of a link that is no longer wanted.
	told      string
}

// The flags of a kindLinks packet.
const (
	linksPicked = 1 << iota // The sender has picked the receiver.
	linksAsk                // The sender lacks the receiver's links.
)

const (
	reviewGap = 100 * time.Millisecond
	// linkOverlap keeps a link advertised until the one that replaces it is known.
	linkOverlap = 3 * time.Second
)

func (l *layer) selecting() bool { return l.selection != qos.All }

func (l *layer) localOf(n *neighbour) *local {
	if loc := l.locals[n.id]; loc == nil || loc.neighbour != n {
		l.locals[n.id] = &local{neighbour: n}
	}
	return l.locals[n.id]
}

// toldLinks returns the links that a working neighbour has told this node, or nil.
func (l *layer) toldLinks(id stack.NodeID) *advert {
	if loc := l.locals[id]; loc != nil {
		if k := loc.neighbour.best(); k != nil && !k.Suspect() {
			return loc.links
		}
	}
	return nil
}

// declaredBy returns what a neighbour says of its links to this node.
func (l *layer) declaredBy(id stack.NodeID) []routing.Link {
	if l.toldLinks(id) != nil {
		return l.locals[id].declared
	}
	return l.infoOf(id).LinksTo(l.ID)
}

// ownAdvert returns what the node would advertise now, or nil if that is malformed.
func (l *layer) ownAdvert() *advert {
	info, flags := l.liveInfo(), uint8(advertComplete)
	if l.selecting() {
		flags = advertSelected
	}
	var kept []routing.Link
	eachNeighbour(info.Links, nil, func(links, _ []routing.Link) {
		id := links[0].To
		if loc := l.locals[id]; loc == nil || loc.wanted || l.Now() < loc.keepUntil {
			kept = qos.Unbeaten(kept, links, l.declaredBy(id))
		}
	})
	info.Links = kept
	return adverts.Get(encodeAdvert(nil, info, flags), decodeAdvert)
}

// reviewSoon is called when what is advertised may depend on a change elsewhere.
func (l *layer) reviewSoon() {
	if l.selecting() || l.links > len(l.neighbours) {
		l.relayTimer.By(max(l.Now()+reviewGap/4, l.reviewedAt+l.spaced(reviewGap)))
	}
}

func (l *layer) reviewRelays() {
	if l.reviewedAt = l.Now(); l.selecting() {
		l.selectRelays()
	}
	if l.ownAdvert() != l.self.advert {
		l.schedulePublish(false)
	}
}

func (l *layer) selectRelays() {
	now, live := l.Now(), l.liveInfo()
	maps.DeleteFunc(l.locals, func(id stack.NodeID, loc *local) bool { return l.neighbours[id] != loc.neighbour })
	agreed := &routing.NodeInfo{}
	for _, k := range live.Links {
		k, _ = k.Agreed(l.declaredBy(k.To))
		agreed.Links = append(agreed.Links, k)
	}
	own, neighbours := string(encodeAdvert(nil, agreed, 0)), l.symmetricNeighbours()
	stale := own != l.pickedFrom
	for _, n := range neighbours {
		loc, basis := l.localOf(n), l.toldLinks(n.id)
		if r := l.byID[n.id]; basis == nil && r != nil {
			basis = r.advert
		}
		stale, loc.basis = stale || basis != loc.basis, basis
	}
	if l.pickedFrom = own; stale && l.selection != qos.RFC {
		l.pick(agreed.Links, neighbours)
	}
	for _, n := range neighbours {
		loc := l.locals[n.id]
		picked := loc.picked || n.mpr && l.selection.Floods()
		// A neighbour that has told nothing advertises all its links, or has failed.
		wanted := picked || loc.pickedUs || l.toldLinks(n.id) == nil
		if loc.wanted && !wanted {
			loc.keepUntil = now + linkOverlap
		}
		if loc.wanted = wanted; now < loc.keepUntil {
			l.relayTimer.By(loc.keepUntil)
		}
		l.tellLinks(loc, picked, live.LinksTo(n.id), own)
	}
}

// pick runs the selection on the working links of this node and its neighbours.
func (l *layer) pick(own []routing.Link, neighbours []*neighbour) {
	var network qos.Network
	numbers := map[stack.NodeID]int32{}
	number := func(id stack.NodeID) int32 {
		if _, known := numbers[id]; !known {
			numbers[id], network = int32(len(network)), append(network, nil)
		}
		return numbers[id]
	}
	add := func(id stack.NodeID, links []routing.Link) {
		from := number(id)
		for _, k := range links {
			if to := number(k.To); k.Cost < routing.CostSuspect && to != from {
				network[from] = append(network[from], qos.NewLink(from, to, k))
			}
		}
	}
	add(l.ID, own)
	for _, n := range neighbours {
		if basis := l.locals[n.id].basis; basis != nil {
			add(n.id, basis.Links)
		}
	}
	picked := qos.Select(network, 0, l.selection)
	for _, n := range neighbours {
		l.locals[n.id].picked = slices.Contains(picked, numbers[n.id])
	}
	if l.selection.Floods() {
		l.mprsStale = true
		l.reviewMPRs()
	}
}

// tellLinks sends a neighbour this node's links, if they are news to it.
func (l *layer) tellLinks(loc *local, picked bool, declared []routing.Link, all string) {
	k := loc.neighbour.best()
	if k == nil || k.Suspect() {
		return
	}
	var flags byte
	if picked {
		flags = linksPicked
	}
	toIt := encodeAdvert(nil, &routing.NodeInfo{Links: declared}, 0)
	body := append(append(binary.AppendUvarint([]byte{flags}, uint64(len(toIt))), toIt...), all...)
	if loc.told == string(body) || len(body) > mesh.MaxPacket {
		return
	}
	if loc.told = string(body); loc.links == nil {
		body[0] |= linksAsk
	}
	l.linksSeq++
	l.sendControl(k, kindLinks, append(binary.BigEndian.AppendUint32(nil, l.linksSeq), body...))
}

// tellAgain is called when a neighbour may lack this node's links.
func (l *layer) tellAgain(id stack.NodeID) {
	if loc := l.locals[id]; loc != nil {
		loc.told = ""
		l.reviewSoon()
	}
}

func (l *layer) handleLinks(k *link, body []byte) {
	if !l.selecting() {
		return
	}
	r := wire.NewReader(body)
	seq, flags := r.U32(), r.U8()
	declared, links := decodeAdvert(string(r.Bytes(r.Count(1)))), decodeAdvert(string(r.Rest()))
	if r.Failed() || declared == nil || links == nil {
		l.count.malformed.Add(1)
		return
	}
	loc := l.localOf(k.neighbour)
	if loc.links != nil && serial.Less(seq, loc.seq) {
		return // It was overtaken on a parallel link.
	}
	if flags&linksAsk != 0 {
		l.tellAgain(k.ID)
	}
	if loc.links == nil || loc.links.encoding != links.encoding {
		loc.links = links
	}
	loc.seq, loc.declared, loc.pickedUs = seq, declared.LinksTo(l.ID), flags&linksPicked != 0
	l.graphChanged(false)
}
