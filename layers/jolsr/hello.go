package jolsr

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// helloProtocol writes and reads HELLOs (section 6); the mode says when they go out.
// Two notes travel in the FRAME message before one. The beacon gives the time until the
// next beacon, and may give a digest. The extension gives the range of ids that this
// HELLO covers, and how well the sender hears the links that are not perfect.
type helloProtocol struct {
	*env
	links *linkset.Set
	mprs  *mprSet
	rider routing.Rider // May be nil.

	parsed  olsr.Hello
	covered linkset.Range // By the HELLO in the datagram being read.
}

const periodUnit = 125 * time.Millisecond

// send sends a beacon on every port and, given its validity, a HELLO too.
func (h *helloProtocol) send(period time.Duration, digest []byte, validity time.Duration) {
	notes := hop.AppendChunk(nil, packet.NoteBeacon, append([]byte{byte((period + periodUnit - 1) / periodUnit)}, digest...))
	if h.rider != nil {
		if note := h.rider.Note(h.riderRoom()); len(note) > 0 {
			notes = hop.AppendChunk(notes, packet.NoteRider, note)
		}
	}
	if validity > 0 {
		h.mprs.update()
		h.count.hellos.Add(1)
	}
	for _, p := range h.links.Ports {
		if validity > 0 {
			h.links.RefreshMetrics(p)
			h.sendOn(p, period, validity, notes)
		} else {
			h.links.Announce(p, cause.Beacon, notes, nil)
		}
	}
}

// riderRoom returns what a note may take. If all in range send such notes at rest, that is a
// tenth of the air.
func (h *helloProtocol) riderRoom() int {
	room := packet.ControlRoom - hop.MaxPosition - 2*helloFront
	for _, p := range h.links.Ports {
		for p.Contended() && room > helloFront && 10*time.Duration(len(p.Links))*p.Broadcast.Of(room) > h.mode.restPeriod() {
			room = room * 3 / 4
		}
	}
	return room
}

// helloFront is the most that a HELLO and its extension take besides their entries.
const helloFront = 80

// sendOn sends a port's HELLO, in several datagrams if it is long. Their ranges cover
// every id once, and the first has the notes.
func (h *helloProtocol) sendOn(p *linkset.Port, period, validity time.Duration, notes []byte) {
	entries := h.entries(p)
	for low, more := stack.NodeID(0), true; more; notes = nil {
		var reports []byte
		n := 0
		for ; n < len(entries) && len(notes)+4*n+len(reports) < packet.ControlRoom-hop.MaxPosition-helloFront; n++ {
			for _, k := range h.links.LinksTo(entries[n].ID) {
				if report := k.Report(); k.Port == p.Port && !k.NearlyPerfect() {
					reports = append(binary.BigEndian.AppendUint32(reports, uint32(k.ID)), report[:]...)
					break
				}
			}
		}
		high := stack.NodeID(math.MaxUint32)
		if n < len(entries) {
			high = entries[n].ID - 1
		}
		note := binary.BigEndian.AppendUint16(nil, uint16(p.MTU))
		note = binary.AppendUvarint(binary.AppendUvarint(note, uint64(low)), uint64(^high))
		hello := olsr.Hello{Interval: period, Willingness: h.links.Willingness, Entries: entries[:n]}
		if h.links.Unwilling {
			hello.Willingness = min(hello.Willingness, olsr.WillLow)
		}
		message := olsr.FinishMessage(hello.Append(h.nextHeader(olsr.TypeHello, validity, 1).Append(nil)), 0)
		h.links.Announce(p, cause.Hello, hop.AppendChunk(slices.Clip(notes), packet.NoteHello, append(note, reports...)), message)
		low, entries, more = high+1, entries[n:], n < len(entries)
	}
}

// entries lists the port's links, and the neighbours on other ports, by id (section 6.2).
func (h *helloProtocol) entries(p *linkset.Port) (entries []olsr.HelloEntry) {
	for k := range h.links.All {
		e := olsr.HelloEntry{ID: k.ID}
		if k.Plain && k.Port == p.Port { // It looks for the address of its interface.
			e.ID = idOf(k.Addr.Addr())
		}
		if k.Neighbour.MPR {
			e.Neighbour = olsr.MPRNeighbour
		} else if k.Neighbour.Symmetric() {
			e.Neighbour = olsr.SymNeighbour
		}
		switch {
		case k.Port != p.Port && e.Neighbour == olsr.NotNeighbour:
			continue
		case k.Port != p.Port:
			e.Link = olsr.UnspecLink
		case k.Symmetric:
			e.Link = olsr.SymLink
		case h.mode.isLost(k):
			e.Link = olsr.LostLink
		default:
			e.Link = olsr.AsymLink
		}
		entries = append(entries, e)
	}
	rank := [...]int{olsr.SymLink: 0, olsr.AsymLink: 1, olsr.LostLink: 2, olsr.UnspecLink: 3}
	slices.SortStableFunc(entries, func(a, b olsr.HelloEntry) int {
		return cmp.Or(cmp.Compare(a.ID, b.ID), rank[a.Link]-rank[b.Link])
	})
	return slices.CompactFunc(entries, func(a, b olsr.HelloEntry) bool { return a.ID == b.ID })
}

// sayGoodbye sends the node's last messages, by unicast too where a broadcast may be lost.
func (h *helloProtocol) sayGoodbye(messages []byte) {
	for _, p := range h.links.Ports {
		p.SayGoodbye(messages)
		for _, k := range p.Links {
			if k.Symmetric && !k.Plain && (k.BroadcastPoor() || k.Out() < 0.95) {
				k.Tell(cause.Advert, nil, messages)
			}
		}
	}
}

// newDatagram keeps an extension from being taken for another datagram's HELLO.
func (h *helloProtocol) newDatagram() { h.covered = linkset.Range{} }

func (h *helloProtocol) handleExtension(k *linkset.Link, body []byte) {
	r := wire.NewReader(body)
	mtu := int(r.U16())
	covered := linkset.Range{Given: true, Low: stack.NodeID(r.Uvarint()), High: ^stack.NodeID(r.Uvarint())}
	report := hop.Perfect
	for r.Len() > 0 {
		if id, given := stack.NodeID(r.U32()), (hop.Report{r.U8(), r.U8()}); id == h.ID {
			report = given
		}
	}
	if r.Failed() {
		h.count.malformed.Add(1)
		return
	}
	h.covered = covered
	k.SetPeerMTU(mtu)
	if covered.Covers(h.ID) && (k.Symmetric || report != hop.Perfect) {
		k.SetReport(report)
	}
}

// handle has the link sensed (section 7.1.1), and updates the two-hop and MPR selector
// sets (sections 8.2.1 and 8.4.1).
func (h *helloProtocol) handle(k *linkset.Link, m olsr.Message) {
	hello := &h.parsed
	if hello.Parse(m.Body()) != nil || m.Originator() != k.ID && !k.Plain {
		h.count.malformed.Add(1)
		return
	}
	h.mode.resolve(k, hello.Entries)
	var me olsr.HelloEntry
	if i := slices.IndexFunc(hello.Entries, func(e olsr.HelloEntry) bool { return e.ID == h.ID }); i >= 0 {
		me = hello.Entries[i]
	}
	n, until, told := k.Neighbour, h.Now()+m.Validity(), me.ID != 0 || h.covered.Covers(h.ID)
	h.mode.heardHello(k, me.Link, told, until)
	if !n.Symmetric() {
		return
	}
	if me.Neighbour == olsr.MPRNeighbour {
		n.SelectorUntil = until
	} else if told {
		n.SelectorUntil = 0
	}
	if changed := h.links.UpdateTwoHop(n, hello.Entries, h.covered, until); changed || n.Willingness != hello.Willingness {
		n.Willingness = hello.Willingness
		h.mprs.invalidate()
		h.mode.mprsSoon()
	}
}
