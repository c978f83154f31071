// Package relays is the part of QoS that decides which links are advertised; see
// docs/qos.md. Unless that is all of them, a node tells its neighbours all its links,
// and advertises those to the neighbours that it has picked or that have picked it.
package relays

import (
	"cmp"
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Router is the routing layer as a Selector sees it.
type Router interface {
	// AdvertOf returns a node's newest advert, or nil.
	AdvertOf(id stack.NodeID) *advert.Advert
	// ReviewAdvert, ReviewMPRs and ReviewGraph say that the result of Advertised, of
	// Floods or of Told may have changed.
	ReviewAdvert()
	ReviewMPRs()
	ReviewGraph()
}

// Selector is a node's relay selection. It keeps these invariants:
//
//   - Both ends advertise a link or neither does, since an advert is kept for long, and a
//     dead node's last one must not keep it in the network.
//   - A link that is no longer wanted stays advertised for linkOverlap.
//   - With relays=all it holds and sends nothing, and only leaves out parallel links
//     that others beat.
type Selector struct {
	*stack.Node
	links      *linkset.Set
	router     Router
	selection  qos.Selection
	locals     map[stack.NodeID]*local
	timer      *stack.Timer
	reviewedAt time.Duration
	linksSeq   uint32
	pickedFrom string // The encoding of the node's own links at the last selection.
}

// local is what this node and one neighbour have told each other.
type local struct {
	neighbour *linkset.Neighbour

	seq      uint32
	links    *advert.Advert // All of the neighbour's, as their ends agree on them; nil until told.
	declared []routing.Link
	pickedUs bool

	basis     *advert.Advert // The neighbour's links at the last selection.
	picked    bool
	wanted    bool
	keepUntil time.Duration // Of a link that is no longer wanted.
	told      string
}

// The flags of a packet.Links.
const (
	linksPicked = 1 << iota // The sender has picked the receiver.
	linksAsk                // The sender lacks the receiver's links.
)

const (
	reviewGap = 100 * time.Millisecond
	// linkOverlap keeps a link advertised until the one that replaces it is known.
	linkOverlap = 3 * time.Second
)

// New returns the selector that the parameter relays asks for. It only reads links.
func New(base *stack.Base, links *linkset.Set, router Router) *Selector {
	s := &Selector{Node: base.Node, links: links, router: router, locals: map[stack.NodeID]*local{}}
	s.selection = qos.Selection(slices.Index(qos.SelectionNames, base.Params.Choice("relays", qos.SelectionNames[0], qos.SelectionNames[1:]...)))
	s.timer = s.NewTimer(s.review)
	return s
}

// Selecting reports whether only some links are advertised.
func (s *Selector) Selecting() bool { return s.selection != qos.All }

// Floods reports whether a neighbour has been picked to pass floods on, as R1, R2 and
// R3 do.
func (s *Selector) Floods(id stack.NodeID) bool {
	return s.selection.Floods() && s.locals[id] != nil && s.locals[id].picked
}

// MPRsChanged is called when the MPR set has changed.
func (s *Selector) MPRsChanged() {
	if s.selection.Floods() {
		s.ReviewSoon()
	}
}

func (s *Selector) localOf(n *linkset.Neighbour) *local {
	if loc := s.locals[n.ID]; loc == nil || loc.neighbour != n {
		s.locals[n.ID] = &local{neighbour: n}
	}
	return s.locals[n.ID]
}

// Told returns the links that a working neighbour has told this node, or nil.
func (s *Selector) Told(id stack.NodeID) *advert.Advert {
	if loc := s.locals[id]; loc != nil {
		if k := loc.neighbour.Best(); k != nil && !k.Suspect() {
			return loc.links
		}
	}
	return nil
}

// declaredBy returns what a neighbour says of its links to this node.
func (s *Selector) declaredBy(id stack.NodeID) []routing.Link {
	if s.Told(id) != nil {
		return s.locals[id].declared
	}
	return s.router.AdvertOf(id).Info().LinksTo(s.ID)
}

// Advertised returns the links that the node would advertise now, and the advert's flags.
func (s *Selector) Advertised() (kept []routing.Link, flags uint8) {
	advert.EachNeighbour(s.links.Live(), nil, func(links, _ []routing.Link) {
		id := links[0].To
		if loc := s.locals[id]; loc == nil || loc.wanted || s.Now() < loc.keepUntil {
			kept = qos.Unbeaten(kept, links, s.declaredBy(id))
		}
	})
	if s.Selecting() {
		return kept, advert.Selected
	}
	return kept, advert.Complete
}

// ReviewSoon is called when what is advertised may depend on a change elsewhere.
func (s *Selector) ReviewSoon() {
	if s.Selecting() || s.links.Len() > len(s.links.Neighbours) {
		s.timer.By(max(s.Now()+reviewGap/4, s.reviewedAt+s.links.Spaced(reviewGap)))
	}
}

func (s *Selector) review() {
	s.reviewedAt = s.Now()
	if s.Selecting() {
		s.selectRelays()
	}
	s.router.ReviewAdvert()
}

func (s *Selector) selectRelays() {
	now, live := s.Now(), routing.NodeInfo{Links: s.links.Live()}
	maps.DeleteFunc(s.locals, func(id stack.NodeID, loc *local) bool { return s.links.Neighbours[id] != loc.neighbour })
	agreed := &routing.NodeInfo{}
	for _, k := range live.Links {
		k, _ = k.Agreed(s.declaredBy(k.To))
		agreed.Links = append(agreed.Links, k)
	}
	own, neighbours := string(advert.Encode(nil, agreed, 0)), s.links.SymmetricNeighbours()
	stale := own != s.pickedFrom
	for _, n := range neighbours {
		loc, basis := s.localOf(n), cmp.Or(s.Told(n.ID), s.router.AdvertOf(n.ID))
		stale, loc.basis = stale || basis != loc.basis, basis
	}
	s.pickedFrom = own
	if stale && s.selection != qos.RFC {
		s.pick(agreed.Links, neighbours)
	}
	for _, n := range neighbours {
		loc := s.locals[n.ID]
		picked := loc.picked || n.MPR && s.selection.Floods()
		// A neighbour that has told nothing advertises all its links, or has failed.
		wanted := picked || loc.pickedUs || s.Told(n.ID) == nil
		if loc.wanted && !wanted {
			loc.keepUntil = now + linkOverlap
		}
		loc.wanted = wanted
		if now < loc.keepUntil {
			s.timer.By(loc.keepUntil)
		}
		s.tellLinks(loc, picked, live.LinksTo(n.ID), own)
	}
}

// pick runs the selection on the working links of this node and its neighbours.
func (s *Selector) pick(own []routing.Link, neighbours []*linkset.Neighbour) {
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
	add(s.ID, own)
	for _, n := range neighbours {
		if basis := s.locals[n.ID].basis; basis != nil {
			add(n.ID, basis.Links)
		}
	}
	picked := qos.Select(network, 0, s.selection)
	for _, n := range neighbours {
		s.locals[n.ID].picked = slices.Contains(picked, numbers[n.ID])
	}
	if s.selection.Floods() {
		s.router.ReviewMPRs()
	}
}

// tellLinks sends a neighbour this node's links, if they are news to it.
func (s *Selector) tellLinks(loc *local, picked bool, declared []routing.Link, all string) {
	k := loc.neighbour.Best()
	if k == nil || k.Suspect() {
		return
	}
	var flags byte
	if picked {
		flags = linksPicked
	}
	toIt := advert.Encode(nil, &routing.NodeInfo{Links: declared}, 0)
	body := append(append(binary.AppendUvarint([]byte{flags}, uint64(len(toIt))), toIt...), all...)
	if loc.told == string(body) || len(body) > mesh.MaxPacket {
		return
	}
	loc.told = string(body)
	if loc.links == nil {
		body[0] |= linksAsk
	}
	s.linksSeq++
	k.SendControl(packet.Links, append(binary.BigEndian.AppendUint32(nil, s.linksSeq), body...))
}

// TellAgain is called when a neighbour may lack this node's links.
func (s *Selector) TellAgain(id stack.NodeID) {
	if loc := s.locals[id]; loc != nil {
		loc.told = ""
		s.ReviewSoon()
	}
}

// HandleLinks takes the body of a packet.Links.
func (s *Selector) HandleLinks(k *linkset.Link, body []byte) {
	if !s.Selecting() {
		return
	}
	r := wire.NewReader(body)
	seq, flags := r.U32(), r.U8()
	declared, links := advert.Decode(string(r.Sized())), advert.Decode(string(r.Rest()))
	if r.Failed() || declared == nil || links == nil {
		s.Counter("jolsr.malformed").Add(1)
		return
	}
	loc := s.localOf(k.Neighbour)
	if loc.links != nil && serial.Less(seq, loc.seq) {
		return // It was overtaken on a parallel link.
	}
	if flags&linksAsk != 0 {
		s.TellAgain(k.ID)
	}
	if loc.links == nil || loc.links.Encoding != links.Encoding {
		loc.links = links
	}
	loc.seq, loc.declared, loc.pickedUs = seq, declared.LinksTo(s.ID), flags&linksPicked != 0
	s.router.ReviewGraph()
}
