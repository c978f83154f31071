package jolsr

import (
	"cmp"
	"time"

	"github.com/mchannel-go/manet/internal/proto/budget"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// advertReader takes other nodes' adverts into the topology set (section 9.5), and has
// them flooded on. It keeps these invariants:
//   - An advert is installed only when it is whole, and supersedes the one before.
//   - A DELTA applies only to the version just before it.
//   - A version that fits one datagram is forwarded at most once, and only while it is new.
type advertReader struct {
	*env
	links     *linkset.Set
	topology  *topologySet
	flooder   *flooder
	publisher *publisher
	groups    *groupTable
	builder   advert.Builder
	spreads   budget.Bucket // See maySpread.
}

// arrival is how messages have come.
type arrival int

const (
	flooded arrival = iota // Passed on by the MPR rule.
	synced                 // Sent to this node alone, because it lacked them.
)

// isNews reports whether v should replace what r holds, which may be nothing.
func (a *advertReader) isNews(r *record, v advert.Version) bool {
	return !r.isOurs() || a.mode.supersedes(v, r.version)
}

// handlePart handles one part of an advert. raw holds both its messages.
func (a *advertReader) handlePart(k *linkset.Link, raw []byte, node, tc olsr.Message, how arrival) {
	p, err := advert.ParsePart(node, tc)
	id := node.Originator()
	switch r := a.topology.records.find(id); {
	case err != nil:
		a.count.malformed.Add(1)
	case id == a.ID:
		a.handleOwn(p)
	case !r.isOurs() && a.topology.former[id].replaces(p.Version): // From one who has slept.
	case a.isNews(r, p.Version):
		if encoding := a.builder.Assemble(id, p); encoding == nil || a.install(id, p.Version, encoding, node.Validity()) {
			a.forward(k, raw, p.Count, how)
		}
	case r.version == p.Version && how == flooded:
		a.forward(k, raw, p.Count, how)
	case r.version != p.Version && p.Index == 0 && (how == synced || id == k.ID && p.Version.Epoch != r.version.Epoch):
		a.mode.ahead(k, r)
	}
}

// handleDelta handles a DELTA to version v, of which body is the rest.
func (a *advertReader) handleDelta(k *linkset.Link, m olsr.Message, v advert.Version, body *wire.Reader) {
	r := a.topology.records.find(m.Originator())
	if a.isNews(r, v) {
		changes := advert.Intern(body.Sized())
		if changes == nil {
			a.count.malformed.Add(1)
			return
		}
		if !r.isOurs() || r.version != (advert.Version{Epoch: v.Epoch, Number: v.Number - 1}) {
			a.mode.behind(k)
			return
		}
		a.install(r.id, v, a.builder.Patch(r.advert, changes.Links), m.Validity())
	}
	if r.version == v {
		a.forward(k, m, 1, flooded)
	}
}

// install stores an advert, and reports false if it is refused.
func (a *advertReader) install(id stack.NodeID, v advert.Version, encoding []byte, validity time.Duration) bool {
	fresh := advert.Intern(encoding)
	if fresh == nil {
		a.count.malformed.Add(1)
		return false
	}
	r := a.topology.recordFor(id, fresh.Size())
	if r == nil {
		return false
	}
	old, sameRun := r.advert, r.version.Epoch == v.Epoch
	if last := cmp.Or(a.topology.former[id], r); last.version.Epoch != v.Epoch {
		r.replaced = last.version.Epoch
	} else {
		r.replaced = last.replaced
	}
	r.forwarded, r.installedAt, r.cutOff, r.barred = false, linkset.Seconds(a.Now()), false, false
	delete(a.topology.doubts, id)
	a.topology.versionsChanged()
	a.topology.store(r, fresh, v, validity)
	if (old != nil || a.topology.former[id] != nil) && a.links.Neighbours[id] != nil && !sameRun {
		a.publisher.changed(false) // See Live.
	}
	if former := a.topology.former[id]; former != nil && !former.version.NewerThan(v) {
		a.topology.dropFormer(former)
		a.groups.noteDepartures(id, former.advert, fresh, former.version.Epoch == v.Epoch)
	}
	if old != fresh {
		a.groups.noteDepartures(id, old, fresh, sameRun)
		a.mode.advertChanged(id, old, fresh)
	}
	return true
}

// forward floods one of an advert's parts on: the first time that it comes from an MPR
// selector, or if no other neighbour can have heard it.
func (a *advertReader) forward(k *linkset.Link, raw []byte, parts int, how arrival) {
	m := olsr.Message(raw)
	switch r := a.topology.records.find(m.Originator()); {
	case how == synced && !a.maySpread(k, m.Originator()):
	case parts > 1 && how == synced:
		a.flooder.forward(raw)
	case parts > 1:
		a.flooder.forwardOnce(k, raw)
	case !r.forwarded && linkset.Seconds(a.Now()) <= r.installedAt+2 && (how == synced || k.Neighbour.Selector(a.Now())):
		r.forwarded = true
		a.flooder.forward(raw)
	case k.Port.Moving():
		r.forwarded = true // There is no air to spare, so the first copy decides, as in section 3.4.1.
	}
}

// maySpread reports whether an advert that came over k, for this node alone, should be flooded.
// In a crowd the others lack it too if many do not hear its supplier, and may if it is from afar.
func (a *advertReader) maySpread(k *linkset.Link, from stack.NodeID) bool {
	const burst = 8
	if !a.links.Crowded() {
		return true
	}
	shared := 0
	for _, t := range k.Neighbour.TwoHop {
		if a.links.Neighbours[t.ID] != nil {
			shared++
		}
	}
	cost := a.links.Round()
	return 4*shared < 3*a.links.Len() || a.links.Neighbours[from] == nil && a.spreads.Take(a.Now(), cost, burst*cost)
}
