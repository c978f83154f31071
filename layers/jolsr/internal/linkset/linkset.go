// Package linkset is what a node knows of its neighbourhood: its ports, and the link,
// neighbour, two-hop and MPR sets of RFC 3626, whose section numbers it gives. When a
// link is symmetric is for the router's mode to say.
package linkset

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/stack"
)

// Set is the link set (section 4.2.1). Other packages read its tables, and add to them
// or remove from them only through its methods, which keep these invariants:
//
//   - Every link is in the list of its port and in that of its neighbour, and a neighbour
//     exists for as long as it has a link (section 8.1).
//   - All links of a neighbour are to one run of it.
//   - A link is symmetric until SymUntil at most. After that it is kept until KeepUntil,
//     and for Hold after it was last heard (section 7.1).
//   - The packets of a link that goes down or is removed are left to the observer.
type Set struct {
	Ports      []*Port // Sorted by index.
	Neighbours map[stack.NodeID]*Neighbour
	// Unwilling says that the node asks not to relay. The owner sets it.
	Unwilling bool

	Config
	size, oneWay int // All links, and those that are not symmetric.
	timer        *stack.Timer
}

// Config is what a Set works with.
type Config struct {
	*stack.Node
	Rules
	Transport   stack.Transport
	Meter       routing.LinkMeter // May be nil.
	Station     *hop.Station
	Observer    Observer
	Willingness uint8 // This node's, which a neighbour is taken to share until it says.
}

// Rules are what the router's mode chooses.
type Rules struct {
	// Hold is how long a link that is not symmetric is kept in silence, and Grace how
	// long the links of an interface that has gone are kept in case it returns.
	Hold, Grace time.Duration
	// Repeats allows unicast copies of broadcasts.
	Repeats bool
}

// Observer hears of each change after it is made.
type Observer interface {
	// Listed says that there is a new link, or that the ports may have changed.
	Listed()
	SymmetryChanged(k *Link)
	MetricsChanged()
	// Superseded reports whether the advert held for a neighbour is that of another run.
	Superseded(n *Neighbour) bool
	// Removed must Close the link.
	Removed(k *Link)
}

// Link is a link tuple: one interface of this node and one of a neighbour.
type Link struct {
	*hop.Link
	Neighbour *Neighbour
	Remote    uint8 // The neighbour's interface.
	Plain     bool  // To a plain OLSR router, which sends no FRAME messages.
	Removed   bool
	Symmetric bool
	Cost      int32
	Metrics   *routing.Metrics

	// L_SYM_time, L_ASYM_time and L_time.
	SymUntil, HeardUntil, KeepUntil time.Duration

	// Sensing and Digest belong to the event-driven mode.
	Sensing Sensing
	Digest  Digest

	port *Port
}

// Sensing is what link sensing by polls keeps of a link.
type Sensing struct {
	Since, CostAt time.Duration // When it last became symmetric, and took a new cost.
	Failed        bool          // It stopped answering, and has not answered since.
	// A one-way link is tested Backoff after TestedAt, which starts as when it was first heard.
	TestedAt, Backoff time.Duration
	SoundAt           time.Duration // When it was last seen to have no fault.
}

// Digest is the neighbour's latest digest of its topology set.
type Digest struct {
	Sum       uint32
	HeardAt   time.Duration
	Fresh     bool          // Not compared yet.
	DiffersAt time.Duration // Since when digests have differed, or zero.
	MustSync  bool
	New       bool // The link has come up since the last request.
}

const (
	maxOneWay = 1024
	// oldEpochWait is how long frames from a neighbour's previous run are ignored.
	oldEpochWait = 5 * time.Second
	// A frame of that run which comes more than lateFrame late shows that it still lives.
	lateFrame = time.Second
)

// New returns a set that has no ports until RefreshPorts.
func New(c Config) *Set {
	s := &Set{Config: c, Neighbours: map[stack.NodeID]*Neighbour{}}
	s.timer = c.NewTimer(s.expire)
	return s
}

// Of returns the tuple of a link that a Set made.
func Of(h *hop.Link) *Link { return h.Owned.(*Link) }

// SendControl sends a copy of body as a packet of that kind.
func (k *Link) SendControl(kind byte, body []byte) {
	p := stack.NewPacket(body)
	p.Push(kind)
	p.Options = cause.Sync
	k.Send(p)
}

// Len returns the number of links.
func (s *Set) Len() int { return s.size }

// AllOneWay reports whether there are links, and none is symmetric.
func (s *Set) AllOneWay() bool { return s.size > 0 && s.oneWay == s.size }

// All yields every link, port by port and in the order of the neighbours' ids.
func (s *Set) All(yield func(*Link) bool) {
	for _, p := range s.Ports {
		for _, k := range p.Links {
			if !yield(k) {
				return
			}
		}
	}
}

// SymmetricNeighbours returns the neighbours with a symmetric link, sorted by id.
func (s *Set) SymmetricNeighbours() (list []*Neighbour) {
	for k := range s.All {
		if k.Symmetric {
			list = append(list, k.Neighbour)
		}
	}
	slices.SortFunc(list, func(a, b *Neighbour) int { return cmp.Compare(a.ID, b.ID) })
	return slices.Compact(list)
}

// Live returns the symmetric links as an advert lists them. A link to a neighbour that has
// restarted waits for the new run's advert, or it would lead everyone to the dead one.
func (s *Set) Live() (links []routing.Link) {
	var toll int32
	if s.Unwilling {
		toll = routing.Toll
	}
	for k := range s.All {
		if k.Symmetric && (k.Plain || !s.Observer.Superseded(k.Neighbour)) {
			links = append(links, routing.Link{To: k.ID, Cost: min(k.Cost+toll, routing.CostSuspect), Metrics: k.Metrics})
		}
	}
	slices.SortStableFunc(links, func(a, b routing.Link) int { return cmp.Or(cmp.Compare(a.To, b.To), cmp.Compare(a.Cost, b.Cost)) })
	return links
}

// ForFrame returns the link that another node's frame came over, which may be new, or
// nil if the frame is to be ignored.
func (s *Set) ForFrame(p *Port, id stack.NodeID, f *hop.Frame, from netip.AddrPort) *Link {
	n := s.Neighbours[id]
	if n != nil && n.Epoch == f.Epoch {
		for _, k := range n.Links {
			if k.port == p && k.Remote == f.Interface && !k.Plain {
				return k
			}
		}
	} else if n != nil {
		if f.Epoch == n.oldEpoch && s.Now() > n.restartedAt+lateFrame {
			n.twinsUntil = s.Now() + 2*oldEpochWait
		}
		if f.Epoch == n.oldEpoch && s.Now() < n.restartedAt+oldEpochWait {
			return nil
		}
		for len(n.Links) > 0 {
			s.Remove(n.Links[0])
		}
	}
	if f.Goodbye() || !s.hasRoom() {
		return nil
	}
	k := s.add(p, id, from, &Link{Remote: f.Interface})
	k.Neighbour.Epoch = f.Epoch
	if n != nil && n != k.Neighbour {
		k.Neighbour.oldEpoch, k.Neighbour.restartedAt, k.Neighbour.twinsUntil = n.Epoch, s.Now(), n.twinsUntil
	}
	return k
}

// HearsTwins reports whether two live runs with one id are in range. Only one has links at a time.
func (s *Set) HearsTwins(id stack.NodeID) bool {
	n := s.Neighbours[id]
	return n != nil && s.Now() < n.twinsUntil
}

func (s *Set) hasRoom() bool {
	if s.size >= advert.MaxLinks || s.oneWay >= maxOneWay {
		s.Counter("jolsr.table_full").Add(1)
		return false
	}
	return true
}

// add completes k, and enters it as a one-way link.
func (s *Set) add(p *Port, id stack.NodeID, from netip.AddrPort, k *Link) *Link {
	if s.Neighbours[id] == nil {
		s.Neighbours[id] = &Neighbour{ID: id, Willingness: s.Willingness}
	}
	k.Link, k.port, k.Neighbour = p.NewLink(id, from), p, s.Neighbours[id]
	k.Owned, k.Cost, k.Metrics = k, routing.CostUnit, s.metricsOf(k)
	k.KeepUntil, k.Sensing = s.Now()+s.Hold, Sensing{TestedAt: s.Now(), SoundAt: s.Now()}
	k.Neighbour.Links = append(k.Neighbour.Links, k)
	at, _ := slices.BinarySearchFunc(p.Links, id, func(k *Link, id stack.NodeID) int { return cmp.Compare(k.ID, id) })
	p.Links = slices.Insert(p.Links, at, k)
	s.size++
	s.oneWay++
	s.timer.By(k.KeepUntil)
	s.Observer.Listed()
	return k
}

// Remove takes a link out of the set, if it is still there.
func (s *Set) Remove(k *Link) {
	if k.Removed {
		return
	}
	s.SetOneWay(k)
	isK := func(other *Link) bool { return other == k }
	k.Removed, k.port.Links, k.Neighbour.Links = true, slices.DeleteFunc(k.port.Links, isK), slices.DeleteFunc(k.Neighbour.Links, isK)
	if len(k.Neighbour.Links) == 0 {
		delete(s.Neighbours, k.ID)
	}
	s.size--
	s.oneWay--
	s.Observer.Removed(k)
}

// SetSymmetric is the one place where a link comes up. It stays so until then, which
// may be stack.Never.
func (s *Set) SetSymmetric(k *Link, until time.Duration) {
	k.SymUntil = until
	if !k.Symmetric {
		k.Symmetric = true
		s.oneWay--
		s.Observer.SymmetryChanged(k)
	}
	s.timer.By(until)
}

// SetOneWay is the one place where a link goes down.
func (s *Set) SetOneWay(k *Link) {
	if !k.Symmetric {
		return
	}
	k.Symmetric, k.KeepUntil = false, max(k.KeepUntil, s.Now()+s.Hold)
	s.oneWay++
	k.ExpectBeacon(0)
	s.timer.By(k.KeepUntil)
	if n := k.Neighbour; !n.Symmetric() {
		n.TwoHop, n.MPR, n.SelectorUntil = nil, false, 0
	}
	s.Observer.SymmetryChanged(k)
}

func (s *Set) expire() {
	for _, k := range slices.Collect(s.All) {
		switch keep := max(k.KeepUntil, k.HeardAt()+s.Hold); {
		case k.Symmetric && s.Now() < k.SymUntil:
			s.timer.By(k.SymUntil)
		case k.Symmetric:
			s.SetOneWay(k)
		case s.Now() < keep:
			s.timer.By(keep)
		default:
			s.Remove(k)
		}
	}
}
