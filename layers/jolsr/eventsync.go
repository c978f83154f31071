package jolsr

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// synchroniser keeps the topology set equal to the neighbours', so that a newcomer,
// a merged partition or a node that missed an update need not wait for a refresh.
//
// Beacons carry a digest of the versions of all adverts within reach. A node that
// hears another digest starts an exchange with that neighbour. It asks one neighbour at
// a time, and compares digests only once floods have had time to settle, or when they
// have differed for too long to wait for that.
type synchroniser struct {
	*exchange
	pacer                 *eventPacer
	mprs                  *mprSet
	syncTimer, offerTimer *stack.Timer
	syncedAt, offeredAt   time.Duration // When it last asked, and last sent a digest.
}

const overdue = 2 * time.Second

func (*synchroniser) supersedes(v, old advert.Version) bool { return v.NewerThan(old) }

func (s *synchroniser) versionsChanged() { s.offerTimer.By(s.Now() + s.scaled(2*settleTime)) }

// advertChanged also probes a neighbour that another node has lost touch with. If it has
// died, all its links are then given up together and not one after another.
func (s *synchroniser) advertChanged(from stack.NodeID, old, a *advert.Advert) {
	if s.links.Neighbours[from] != nil {
		s.mprs.invalidate() // The selection heeds the costs of the neighbours' links.
	}
	for _, link := range a.Links {
		if link.Cost != routing.CostSuspect || old == nil {
			continue
		}
		suspect := s.links.Neighbours[link.To]
		if link.To == s.ID {
			suspect = s.links.Neighbours[from]
		}
		if was := old.LinksTo(link.To); suspect == nil || len(was) > 0 && was[len(was)-1].Cost == routing.CostSuspect {
			continue
		}
		for _, k := range suspect.Links {
			if k.Symmetric {
				k.Doubt()
			}
		}
	}
}

// offerDigest brings the next beacon forward after a change, where a neighbour may
// well have missed it: over a new link, a lossy one or a radio.
func (s *synchroniser) offerDigest() {
	now, changedAt := s.Now(), s.topology.changedAt
	if quiet := changedAt + s.scaled(2*settleTime); now < quiet {
		s.offerTimer.At(quiet)
		return
	}
	for k := range s.links.All {
		if k.Symmetric && s.offeredAt < changedAt && (now < k.Sensing.Since+overdue || k.Cost > routing.CostUnit || k.Port.Contended()) {
			s.pacer.helloAfter(s.scaled(2 * maxHelloGap))
			return
		}
	}
}

// nextDigest returns the digest for a beacon, or nothing while floods are under way.
func (s *synchroniser) nextDigest() []byte {
	if !s.settled() && s.Now() < s.offeredAt+overdue {
		return nil
	}
	s.offeredAt = s.Now()
	return binary.BigEndian.AppendUint32(nil, s.topology.digest())
}

func (s *synchroniser) heardDigest(k *linkset.Link, sum uint32) {
	if s.topology.hasDigest(sum) {
		k.Digest.DiffersAt, k.Digest.Fresh = 0, false
		return
	}
	k.Digest.Sum, k.Digest.HeardAt, k.Digest.Fresh = sum, s.Now(), true
	s.askSoon()
}

// linkUp fetches the topology behind a new neighbour, unless it is known already.
func (s *synchroniser) linkUp(k *linkset.Link) {
	if r := s.topology.byID[k.ID]; r == nil || !r.reachable || r.version.Epoch != k.Neighbour.Epoch {
		s.behind(k)
	}
}

func (s *synchroniser) behind(k *linkset.Link) {
	if k.Symmetric {
		k.Digest.MustSync = true
		s.askSoon()
	}
}

func (s *synchroniser) ahead(k *linkset.Link, r *record) {
	if !k.Full() {
		s.sendRecords(k, r)
	}
}

func (s *synchroniser) askSoon() {
	s.syncTimer.By(max(s.Now()+settleTime/4, s.syncedAt+max(s.scaled(settleTime), s.links.Spaced(settleTime))))
}

// ask asks one neighbour, the cheapest of those that seem to know something else.
func (s *synchroniser) ask() {
	now := s.Now()
	var best *linkset.Link
	for k := range s.links.All {
		if d := &k.Digest; d.Fresh {
			d.Fresh = false
			comparable := d.HeardAt >= s.topology.changedAt || d.DiffersAt > 0 && now >= d.DiffersAt+s.scaled(overdue)
			if comparable && d.Sum == s.topology.digest() {
				d.DiffersAt = 0
			} else if comparable {
				d.MustSync = true
			} else if d.DiffersAt == 0 {
				d.DiffersAt = now
			}
		}
		if k.Digest.MustSync && k.Symmetric && !k.Suspect() && !k.Full() && (best == nil || k.Cost < best.Cost) {
			best = k
		}
	}
	if best == nil {
		return
	}
	// The answer will most likely settle the others too; if not, their next digests say so.
	for k := range s.links.All {
		k.Digest.MustSync, k.Digest.DiffersAt = false, 0
	}
	s.syncedAt = now
	s.request(best, askBack)
}
