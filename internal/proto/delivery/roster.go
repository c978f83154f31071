package delivery

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// The peers that a roster remembers besides those in the view.
const (
	MaxStrangers = 256
	MaxAway      = 4096
	MaxGone      = 1024
)

// Roster turns the routing layer's views of a group into the application's, and remembers
// who has been in them. Its invariants:
//
//   - The view has at most one incarnation of a node, and Joined and Left alternate for each.
//   - A peer that has said goodbye never enters the view again.
//   - No peer is forgotten for its age, only for want of room. A node may sleep for any
//     time and then offer what it holds, and its position is what keeps that from being
//     delivered twice.
//   - The epoch moves on whenever the view changes, so a message's epoch says who was in it.
type Roster struct {
	// History is for how long messages are kept for a peer that is away.
	History time.Duration
	// OnProgress, if set, is called when a Flush may have less to wait for.
	OnProgress func()
	// Refuses, if set, reports whether private messages must not go to a peer that is Identified.
	Refuses func(*Peer) bool

	group      stack.GroupID
	bestEffort bool
	emit       func(stack.Event)

	peers   map[peerKey]*Peer
	all     []*Peer                // The same, oldest first.
	view    []*Peer                // Sorted by ID.
	current map[stack.NodeID]*Peer // Whom a private message to that id is for.
	counts  [Departed + 1]int

	epoch    Epoch
	options  *SendOptions // Shared by this epoch's plain group messages.
	flushes  []*Flush
	failures []failure
}

type peerKey struct {
	id          stack.NodeID
	incarnation uint32
}

func (p *Peer) key() peerKey { return peerKey{p.ID, p.Incarnation} }

// NewRoster returns an empty roster, which calls emit with each of its events.
func NewRoster(group stack.GroupID, history time.Duration, bestEffort bool, emit func(stack.Event)) *Roster {
	return &Roster{
		History: history, group: group, bestEffort: bestEffort, emit: emit, epoch: 1,
		peers: map[peerKey]*Peer{}, current: map[stack.NodeID]*Peer{},
	}
}

// Succeed makes r, which is new, take the place of a roster whose messages are all settled.
// The old one's failures are still reported, and its flushes end without waiting for later
// messages. The peers that it kept messages for join r and go away, so r keeps them too.
func (r *Roster) Succeed(old *Roster, now time.Duration) {
	r.epoch, r.failures, r.flushes = old.epoch+1, old.failures, old.flushes
	for _, f := range r.flushes {
		f.roster = r
	}
	var owed []mesh.Member
	for _, id := range slices.Sorted(maps.Keys(old.current)) {
		if p := old.current[id]; old.Owed(p, now) {
			owed = append(owed, p.Member)
			r.findOrAdd(id, p.Incarnation, now).Prove(p.Credential) // Or it could pass for keyless.
		}
	}
	r.SetView(owed, now)
	r.SetView(nil, now)
}

// Find returns a peer, or nil.
func (r *Roster) Find(id stack.NodeID, incarnation uint32) *Peer {
	return r.peers[peerKey{id, incarnation}]
}

// Current returns the latest known incarnation of a node, or nil.
func (r *Roster) Current(id stack.NodeID) *Peer { return r.current[id] }

// InView returns a node's incarnation in the view, or nil.
func (r *Roster) InView(id stack.NodeID) *Peer {
	if p := r.current[id]; p != nil && p.Present() {
		return p
	}
	return nil
}

// View returns the present peers, sorted by ID. The list is good until the view changes.
func (r *Roster) View() []*Peer { return r.view }

// Count returns the number of peers in a state.
func (r *Roster) Count(s State) int { return r.counts[s] }

// Owed reports whether group messages are kept for p: it is present, or may return in time.
func (r *Roster) Owed(p *Peer, now time.Duration) bool {
	return p.Present() || p.State == Away && !r.bestEffort && now-p.Since < r.History
}

// Addressee returns the peer that a private message to id would be for, or nil if it
// has no chance of arriving.
func (r *Roster) Addressee(id stack.NodeID, now time.Duration) *Peer {
	p := r.current[id]
	if p != nil && (r.Owed(p, now) || p.introduced && !p.Gone() && now-p.heardAt < r.answerTime()) {
		return p
	}
	return nil
}

// answerTime is for how long the sender of a message can be answered out of the view.
func (r *Roster) answerTime() time.Duration {
	if r.bestEffort {
		return 10 * time.Second // Nothing waits for its return.
	}
	return r.History
}

// SetView takes the members that routing can reach, sorted by ID.
func (r *Roster) SetView(members []mesh.Member, now time.Duration) {
	for _, p := range slices.Clone(r.view) {
		if m, found := routing.FindMember(members, p.ID); !found || m.Incarnation != p.Incarnation {
			r.leave(p, now, false)
		}
	}
	for _, m := range members {
		if p := r.findOrAdd(m.ID, m.Incarnation, now); p.State != Departed {
			p.Member = m
			r.enter(p, now)
		}
	}
	r.trim()
}

// Depart takes routing's word that a member has ended. Only a goodbye is certain, so a
// member that is said to have restarted stays while routing still shows it.
func (r *Roster) Depart(e mesh.Departed, now time.Duration) {
	switch p := r.findOrAdd(e.ID, e.Incarnation, now); {
	case e.Goodbye:
		r.Goodbye(p, false, now)
	case p.Present():
		p.doubted = true
	default:
		r.end(p, Crashed)
	}
	r.trim()
}

// Goodbye ends a peer that has left the group. With clean, all that it sent has arrived.
func (r *Roster) Goodbye(p *Peer, clean bool, now time.Duration) {
	if p.Present() {
		p.doubted = false
		r.leave(p, now, clean)
	}
	r.end(p, Departed)
}

// Hear returns the peer that a packet comes from, which may be a new stranger. It returns
// nil if there is no room for one.
func (r *Roster) Hear(id stack.NodeID, incarnation uint32, now time.Duration) *Peer {
	if p := r.Find(id, incarnation); p != nil {
		return p
	}
	if r.counts[Stranger] >= MaxStrangers {
		// One whose messages were lately delivered is kept, or they could be again.
		i := slices.IndexFunc(r.all, func(p *Peer) bool {
			return p.State == Stranger && (!p.introduced || now-p.heardAt >= r.History)
		})
		if i < 0 {
			return nil
		}
		r.forget(r.all[i])
	}
	return r.findOrAdd(id, incarnation, now)
}

// Introduce is called before the application gets a message from a peer that is out of
// the view, so that it can answer. With live, the message came from the peer itself.
func (r *Roster) Introduce(p *Peer, live bool, now time.Duration) {
	p.introduced, p.heardAt = true, now
	if c := r.current[p.ID]; c == nil || !p.Gone() && (c.Gone() || (live || !p.Met()) && !c.Present()) {
		r.current[p.ID] = p
	}
}

func (r *Roster) findOrAdd(id stack.NodeID, incarnation uint32, now time.Duration) *Peer {
	p := r.Find(id, incarnation)
	if p == nil {
		p = &Peer{Member: mesh.Member{ID: id, Incarnation: incarnation}, Since: now}
		r.peers[p.key()], r.all = p, append(r.all, p)
		r.counts[Stranger]++
	}
	return p
}

func (r *Roster) setState(p *Peer, s State) {
	r.counts[p.State]--
	r.counts[s]++
	p.State = s
	r.epoch++
	r.progress()
}

func (r *Roster) enter(p *Peer, now time.Duration) {
	if p.Present() {
		return
	}
	event := Joined{Group: r.group, Peer: p, Returned: p.Met()}
	for _, earlier := range r.incarnations(p) {
		event.Restarted = !p.Met()
		r.end(earlier, Crashed)
	}
	r.setState(p, Present)
	p.joined, p.Since, p.doubted = cmp.Or(p.joined, r.epoch), now, false
	r.view = slices.Insert(r.view, r.place(p), p)
	r.current[p.ID] = p
	if p.missed != 0 {
		r.fail(p, p.missed)
		p.missed = 0
	}
	r.emit(event)
}

// incarnations returns the other peers of p's node that have been in the view.
func (r *Roster) incarnations(p *Peer) (others []*Peer) {
	if r.current[p.ID] == nil {
		return nil
	}
	for _, other := range r.all {
		if other.ID == p.ID && other != p && other.Met() {
			others = append(others, other)
		}
	}
	return others
}

func (r *Roster) place(p *Peer) int {
	i, _ := slices.BinarySearchFunc(r.view, p.ID, func(other *Peer, id stack.NodeID) int { return cmp.Compare(other.ID, id) })
	return i
}

func (r *Roster) leave(p *Peer, now time.Duration, clean bool) {
	i := r.place(p)
	r.view = slices.Delete(r.view, i, i+1)
	r.setState(p, Away)
	p.left, p.Since, p.Stalled = r.epoch, now, false
	r.emit(Left{Group: r.group, Peer: p, Clean: clean})
	if p.doubted {
		r.end(p, Crashed)
	}
}

func (r *Roster) end(p *Peer, s State) {
	if p.State < s {
		r.setState(p, s)
		p.ended, p.options = r.epoch, nil
		r.emit(Gone{r.group, p})
	}
}

// trim forgets the earliest peers of a kind that there are too many of.
func (r *Roster) trim() {
	for r.counts[Away] > MaxAway {
		r.forget(r.all[slices.IndexFunc(r.all, func(p *Peer) bool { return p.State == Away })])
	}
	for r.counts[Crashed]+r.counts[Departed] > MaxGone {
		r.forget(r.all[slices.IndexFunc(r.all, (*Peer).Gone)])
	}
}

func (r *Roster) forget(p *Peer) {
	r.end(p, Crashed)
	r.counts[p.State]--
	delete(r.peers, p.key())
	i := slices.Index(r.all, p)
	r.all = slices.Delete(r.all, i, i+1)
	if r.current[p.ID] == p {
		delete(r.current, p.ID)
	}
	r.emit(Forgotten{r.group, p})
}
