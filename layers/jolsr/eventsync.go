package jolsr

import (
	"cmp"
	"encoding/binary"
	"slices"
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
	wantedAt              time.Duration // When syncTimer was set.
	syncedAt, offeredAt   time.Duration // When it last asked, and last sent a digest.
}

const overdue = 2 * time.Second

func (*synchroniser) supersedes(v, old advert.Version) bool { return v.NewerThan(old) }

func (s *synchroniser) versionsChanged() { s.offerTimer.By(s.Now() + s.scaled(2*settleTime)) }

// advertChanged also probes a neighbour that another node has lost touch with. If it has
// died, all its links are then given up together and not one after another.
func (s *synchroniser) advertChanged(from stack.NodeID, old, a *advert.Advert) {
	sender := s.links.Neighbours[from]
	if sender != nil {
		s.mprs.invalidate() // The selection heeds the costs of the neighbours' links.
		s.pacer.reviewDetours()
	}
	if old == nil {
		return
	}
	if sender != nil && !works(old.LinksTo(s.ID)) && works(a.LinksTo(s.ID)) {
		s.greetAgain(sender.Best())
	}
	for _, link := range a.Links {
		if link.Cost != routing.CostSuspect {
			continue
		}
		suspect, test := s.links.Neighbours[link.To], (*linkset.Link).Doubt
		if link.To == s.ID {
			suspect, test = sender, (*linkset.Link).Check
		}
		if was := old.LinksTo(link.To); len(was) > 0 && was[len(was)-1].Cost == routing.CostSuspect {
			continue
		}
		if sender != nil && link.To != s.ID {
			s.station.NoteBreak(link.To)
		}
		if suspect == nil {
			continue
		}
		for _, k := range suspect.Links {
			if k.Symmetric {
				test(k)
			}
		}
	}
}

// greetAgain takes the link, or nil, to a neighbour that advertises it anew. If the link is old,
// the neighbour had given it up unknown to this node, and has forgotten its HELLO too.
func (s *synchroniser) greetAgain(k *linkset.Link) {
	if k != nil && s.Now() > k.Sensing.Since+overdue && !k.Port.Crowded() {
		s.mode.helloSoon()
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
		if k.Symmetric && s.offeredAt < changedAt && !k.Port.Moving() && (now < k.Sensing.Since+overdue || k.Cost > routing.CostUnit || k.Port.Contended()) {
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
	if k.Port.Moving() && s.Now() < s.syncedAt+lazyGap/2 {
		return // Some advert is always under way.
	}
	k.Digest.Sum, k.Digest.HeardAt, k.Digest.Fresh = sum, s.Now(), true
	s.askSoon()
}

// linkUp fetches the topology behind a new neighbour, unless it is known already.
func (s *synchroniser) linkUp(k *linkset.Link) {
	if !s.knows(k) {
		k.Digest.New = true
		s.askSoon()
	}
}

func (s *synchroniser) knows(k *linkset.Link) bool {
	r := s.topology.records.find(k.ID)
	return r != nil && r.reachable && r.version.Epoch == k.Neighbour.Epoch
}

func (s *synchroniser) behind(k *linkset.Link) {
	if k.Symmetric {
		k.Digest.MustSync = true
		s.askSoon()
	}
}

func (s *synchroniser) ahead(k *linkset.Link, r *record) {
	if !k.ControlFull() {
		s.sendRecords(k, r)
	}
}

func (s *synchroniser) askSoon() {
	if s.syncTimer.Deadline() == stack.Never {
		// In a crowd, what is missing is often only waiting for its turn.
		round := s.links.Round()
		s.wantedAt = s.Now()
		s.syncTimer.At(max(s.Now()+settleTime/4, s.syncedAt+max(s.scaled(settleTime), s.links.Spaced(settleTime))) + 4*round + s.Jitter(8*round))
	}
}

func rank(k *linkset.Link) int32 {
	if k.Digest.New {
		return k.Cost - routing.CostUnit
	}
	return k.Cost
}

// ask asks one neighbour, by choice a new and cheap one, of those that seem to know something else.
func (s *synchroniser) ask() {
	now := s.Now()
	// While a crowd's adverts are flooding in, all would ask for what is about to come.
	if round := s.links.Round(); s.links.Crowded() && 8*s.topology.records.len() > 7*s.links.Len() &&
		now < s.topology.changedAt+round/2 && now < s.wantedAt+20*round {
		s.syncTimer.After(round + s.Jitter(4*round))
		return
	}
	var candidates []*linkset.Link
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
		// Only in a crowd has it had the time to be heard of, with all behind it.
		k.Digest.New = k.Digest.New && k.Symmetric && (!s.knows(k) || !k.Port.Crowded())
		if (k.Digest.MustSync || k.Digest.New) && k.Symmetric && !k.Suspect() && !k.ControlFull() {
			candidates = append(candidates, k)
		}
	}
	if len(candidates) == 0 {
		return
	}
	s.Rand.Shuffle(len(candidates), func(i, j int) { candidates[i], candidates[j] = candidates[j], candidates[i] })
	best := slices.MinFunc(candidates, func(a, b *linkset.Link) int { return cmp.Compare(rank(a), rank(b)) })
	best.Digest.New, s.syncedAt = false, now
	// The answer will most likely settle the others too; if not, their next digests say so.
	for k := range s.links.All {
		k.Digest.MustSync, k.Digest.DiffersAt, k.Digest.New = false, 0, k.Digest.New && !s.knows(k)
		if k.Digest.New {
			s.askSoon()
		}
	}
	s.request(best, askBack)
}
