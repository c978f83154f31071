package delivery

import (
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// GracePeriod is how long a Flush waits for a peer that was already away when the group
// messages that it lacks were sent.
const GracePeriod = time.Minute

// Flush follows the messages that were accepted before it began. Its invariants:
//
//   - Later messages neither hold it up nor fail it.
//   - If it waits for nothing and nobody has failed, every peer that was promised one of
//     its messages has acknowledged the message itself, or has said goodbye, or was named by
//     an earlier Flush that had ended before this one began.
type Flush struct {
	// Queued says that messages have not reached their stream yet.
	Queued bool
	// Present and Absent are the peers, in the view and out of it, that are awaited.
	Present, Absent []*Peer
	// Deadline is when a grace period ends, or stack.Never.
	Deadline time.Duration

	roster *Roster
	epoch  Epoch
	now    time.Duration
	failed []mesh.Member
}

// failure is a peer that will never have a message that it was promised.
type failure struct {
	mesh.Member
	unreported Epoch // Of the newest such message that no Flush has reported, or zero.
}

// fail records that p will never have a message of an epoch.
func (r *Roster) fail(p *Peer, e Epoch) {
	i := slices.IndexFunc(r.failures, func(f failure) bool { return f.ID == p.ID })
	if i < 0 {
		// The newest is always kept, so whenever anyone has failed, someone is named.
		r.failures = ring.AppendBounded(r.failures, MaxAway, failure{})
		i = len(r.failures) - 1
	}
	r.failures[i] = failure{p.Member, max(e, r.failures[i].unreported)}
	for _, f := range r.flushes {
		if e <= f.epoch && len(f.failed) < MaxAway && !slices.ContainsFunc(f.failed, func(m mesh.Member) bool { return m.ID == p.ID }) {
			f.failed = append(f.failed, p.Member)
		}
	}
}

// Undelivered returns the members that are known to lack a message that they were promised.
func (r *Roster) Undelivered() (members []mesh.Member) {
	for _, f := range r.failures {
		members = append(members, f.Member)
	}
	return members
}

func (r *Roster) progress() {
	if len(r.flushes) > 0 && r.OnProgress != nil {
		r.OnProgress()
	}
}

// Flush begins to follow all that has been accepted. The caller closes it.
func (r *Roster) Flush() *Flush {
	f := &Flush{roster: r, epoch: r.epoch}
	for _, failure := range r.failures {
		if failure.unreported != 0 {
			f.failed = append(f.failed, failure.Member)
		}
	}
	r.epoch++
	r.flushes = append(r.flushes, f)
	return f
}

// CoverAll makes f follow later packets too.
func (f *Flush) CoverAll() { f.epoch = math.MaxUint64 }

// Covers reports whether f follows a packet.
func (f *Flush) Covers(o *SendOptions) bool { return o.Epoch <= f.epoch }

// Survey asks the buffers what f still waits for, and reports whether that is nothing.
func (f *Flush) Survey(now time.Duration, buffers ...Buffer) (done bool) {
	f.Queued, f.Present, f.Absent, f.Deadline, f.now = false, f.Present[:0], f.Absent[:0], stack.Never, now
	for _, b := range buffers {
		b.AddBacklog(f.roster.group, f)
	}
	return !f.Queued && len(f.Present)+len(f.Absent) == 0
}

// Await is told of the oldest packet of f that p has not acknowledged.
func (f *Flush) Await(p *Peer, o *SendOptions) {
	switch grace := p.Since + GracePeriod; {
	case p.Present():
		f.Present = append(f.Present, p)
	case p.promised(o):
		f.Absent = append(f.Absent, p)
	case f.now < grace && f.roster.Owed(p, f.now):
		f.Absent, f.Deadline = append(f.Absent, p), min(f.Deadline, grace)
	}
}

// Report returns the members that have failed f. No Flush that begins later names them
// for the same messages.
func (f *Flush) Report() []mesh.Member {
	for i, failure := range f.roster.failures {
		if failure.unreported <= f.epoch {
			f.roster.failures[i].unreported = 0
		}
	}
	return f.failed
}

// Close ends f.
func (f *Flush) Close() {
	f.roster.flushes = slices.DeleteFunc(f.roster.flushes, func(other *Flush) bool { return other == f })
}
