package jolsr

import (
	"encoding/binary"
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/relays"
	"github.com/mchannel-go/manet/stack"
)

// publisher sends this node's advert (section 9.3); the mode says when. It keeps these
// invariants:
//   - Each advert that goes out has a higher number than the last, and than any that has
//     been heard under this node's id.
//   - A DELTA holds the changes of links from the version just before it. Any other
//     change, and one update in fullEvery, goes out in full.
type publisher struct {
	*env
	topology *topologySet
	routes   *routingTable
	groups   *groupTable
	relays   *relays.Selector
	flooder  *flooder

	timer             *stack.Timer
	sentAt, refreshAt time.Duration
	heldUntil         time.Duration
	deltas            int // Since the last full advert.
	mustBeFull        bool
	repeated          advert.Version

	refutations int // Since the last pause of a minute.
	refutedAt   time.Duration
}

const (
	minAdvertGap = 80 * time.Millisecond
	maxTTL       = 255
)

// changed is called when the node's links or groups have changed. Bad news is urgent,
// because packets are being lost.
func (p *publisher) changed(urgent bool) {
	p.routes.invalidate(urgent)
	p.schedule(urgent, p.next)
}

func (p *publisher) schedule(urgent bool, next func() *advert.Advert) {
	if !p.mode.advertCanWait(next) {
		p.timer.By(p.mode.advertDue(urgent))
	}
}

// restart has the next advert sent in full, since others may have dropped the last.
func (p *publisher) restart() { p.deltas = p.mode.fullEvery }

// hold puts the next advert off for d, and has it sent in full even if nothing has changed.
func (p *publisher) hold(d time.Duration) { p.heldUntil, p.mustBeFull = p.Now()+d, true }

// review has an advert sent if it would differ from the last.
func (p *publisher) review() {
	if next := p.next(); next != p.topology.self.advert {
		p.schedule(false, func() *advert.Advert { return next })
	}
}

// state returns when the last advert went out, and whether one is due before the refresh.
func (p *publisher) state() (sentAt time.Duration, pending bool) {
	return p.sentAt, p.timer.Deadline() < p.refreshAt
}

// mention publishes at once if the last advert lacks a neighbour, and was not just sent.
func (p *publisher) mention(id stack.NodeID) {
	if last := p.topology.self.advert; last != nil && len(last.LinksTo(id)) == 0 && p.Now() > p.sentAt+minAdvertGap+3*p.flooder.links.Round() && !p.mode.advertCanWait(p.next) {
		due, pending := p.timer.Deadline(), p.timer.Deadline() < p.refreshAt
		p.publish()
		if pending {
			p.timer.By(due) // A turn that has been drawn has to end.
		}
	}
}

// repeat broadcasts the last advert again for a neighbour that may lack it. In a crowd it
// has often collided, and then all do.
func (p *publisher) repeat() {
	if self := p.topology.self; self.advert != nil && p.repeated != self.version && p.timer.Deadline() >= p.refreshAt {
		p.repeated = self.version
		p.eachPart(self.advert, p.mode.advertValidity, p.flooder.queue)
	}
}

// next returns what the node would advertise now, or nil if that is malformed.
func (p *publisher) next() *advert.Advert {
	links, flags := p.relays.Advertised()
	return advert.Intern(append(advert.Encode(nil, p.groups.ownInfo(links), flags|advert.Keyed), p.contest.Note()...))
}

func (p *publisher) publishInTurn() {
	if p.Now() < p.heldUntil {
		p.timer.At(p.heldUntil)
	} else if p.mode.takeAdvertTurn(p.sentAt, p.timer) {
		p.publish()
	}
}

func (p *publisher) publish() {
	now, self := p.Now(), p.topology.self
	old, a := self.advert, p.next()
	if a != nil && (a != old || now >= p.refreshAt || p.mustBeFull) {
		p.mode.advertSent(now - p.sentAt)
		p.sentAt, self.advert = now, a
		self.version.Number++
		p.topology.versionsChanged()
		p.count.updates.Add(1)
		if !p.sendDelta(old, a) {
			p.deltas, p.mustBeFull = 0, false
			if old == nil {
				p.restart() // Should the first collide, nobody could use the DELTAs after it.
			}
			p.eachPart(a, p.mode.advertValidity, p.flooder.queue)
			p.refreshAt = now + p.mode.refreshIn()
		}
		p.flooder.hurry()
	}
	p.timer.At(max(p.refreshAt, now+minAdvertGap))
}

func (p *publisher) eachPart(a *advert.Advert, validity time.Duration, f func(part []byte)) {
	advert.EachPart(a, p.topology.self.version, func(t olsr.Type) olsr.Header { return p.nextHeader(t, validity, maxTTL) }, f)
}

// sendDelta sends the changes from old to a, if a DELTA can hold them and it is not
// time for a full advert.
func (p *publisher) sendDelta(old, a *advert.Advert) bool {
	if old == nil || p.mustBeFull || p.deltas+1 >= p.mode.fullEvery || p.Now() >= p.refreshAt ||
		!slices.Equal(old.Groups, a.Groups) || len(old.Links) == 0 || old.Flags != a.Flags {
		return false
	}
	changes := advert.Encode(nil, &routing.NodeInfo{Links: advert.Diff(old.Links, a.Links)}, 0)
	if len(changes) > advert.PartRoom {
		return false
	}
	p.deltas++
	b := p.topology.self.version.Append(p.nextHeader(olsr.TypeDelta, p.mode.advertValidity, maxTTL).Append(nil))
	p.flooder.queue(olsr.FinishMessage(append(binary.AppendUvarint(b, uint64(len(changes))), changes...), 0))
	return true
}

// farewellAdvert returns the last advert of any run, which has no links and no groups.
var farewellAdvert = sync.OnceValue(func() *advert.Advert {
	return advert.Intern(advert.Encode(nil, &routing.NodeInfo{}, advert.Complete))
})

// farewell returns the messages of the last advert.
func (p *publisher) farewell() (messages []byte) {
	p.topology.self.version.Number++
	p.eachPart(farewellAdvert(), rfcTopologyHold, func(part []byte) { messages = append(messages, part...) })
	return messages
}

// refute handles an advert under this node's id. If it would beat the node's own, it
// is left over from an earlier run, or another node has the same id. The answers back
// off, so that two such nodes do not flood the network.
func (p *publisher) refute(v advert.Version) {
	own := &p.topology.self.version
	if !v.NewerThan(*own) {
		return
	}
	if p.Now() > p.refutedAt+time.Minute {
		p.refutations = 0
	}
	own.Number, p.mustBeFull = serial.Max(v.Number, own.Number), true
	p.timer.By(p.Now() + minAdvertGap<<min(p.refutations, 7))
	p.refutations, p.refutedAt = p.refutations+1, p.Now()
}

// announce sends the note of a clash, which no DELTA can hold. The backoff starts anew, so
// that the node which keeps the id soon refutes the other's last advert.
func (p *publisher) announce() {
	const lead = 64 // So that the other's own updates do not overtake the note on its way.
	p.topology.self.version.Number += lead
	p.mustBeFull, p.refutations = true, 0
	p.timer.By(p.Now() + minAdvertGap + p.Jitter(minAdvertGap))
}
