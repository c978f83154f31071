package radio

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/stack"
)

const (
	// A link is full while it has more than fullTime and at least fullFrames to send.
	fullTime   = 2 * time.Millisecond
	fullFrames = 4

	// A link's queue holds what it sends in queueTime, within these bytes.
	queueTime          = 100 * time.Millisecond
	minQueue, maxQueue = 48 << 10, 4 << 20

	// idealCost is what interfaces say that any frame costs. Only ratios matter.
	idealCost = 100 * time.Microsecond
)

// ideal is a medium without collisions, on which each arc sends at its own rate.
type ideal struct{ *Medium }

// backlog stands in for an arc's queue. Since a frame's time is known when it is
// handed over, the times at which the last few will have left say all.
type backlog struct {
	newest uint8
	ends   [fullFrames]time.Duration
}

func (b *backlog) end() time.Duration { return b.ends[b.newest%fullFrames] }

func (b *backlog) add(end time.Duration) {
	b.newest++
	b.ends[b.newest%fullFrames] = end
}

// roomAt returns when the arc is no longer full.
func (b *backlog) roomAt() time.Duration {
	return min(b.end()-fullTime, b.ends[(b.newest+1)%fullFrames])
}

// sendingTime rounds up, so that no frame is free.
func sendingTime(size int, rate int64) time.Duration {
	return time.Duration((int64(size)*8*int64(time.Second)-1)/rate + 1)
}

func (m ideal) send(f *frame) {
	now, size := m.clock.Now(), len(f.data)+Headers
	m.count(f, now)
	var rate int64
	var takes, longest time.Duration
	for _, a := range m.arcsFor(f) {
		if !a.live {
			continue
		}
		if a.rate != rate {
			rate, takes = a.rate, sendingTime(size, a.rate)
			longest = max(longest, takes)
		}
		start := max(now, a.backlog.end())
		if start > now && overflows(start-now, rate) {
			m.stats.QueueDrops++
			continue
		}
		a.backlog.add(start + takes)
		if !m.lost(f, a) {
			m.forward(f, a, start+takes)
		}
	}
	if longest == 0 { // Nobody hears it.
		longest = sendingTime(size, defaults.Bandwidth)
	}
	m.stats.addAirtime(f.cause, longest)
	m.finish(f)
}

// arcsFor returns the arcs that a frame is for, live or not.
func (m *Medium) arcsFor(f *frame) []*arc {
	if f.broadcast() {
		return f.from.arcs
	}
	m.oneArc[0] = m.route(f.from, f.to)
	if m.oneArc[0] == nil {
		return nil
	}
	return m.oneArc[:]
}

func overflows(wait time.Duration, rate int64) bool {
	if wait > queueTime {
		return wait > sendingTime(minQueue, rate)
	}
	// Only so fast a link sends maxQueue within queueTime.
	return rate > maxQueue*8*int64(time.Second/queueTime) && wait > sendingTime(maxQueue, rate)
}

// full holds a broadcast back only while every link is full, or one slow link would
// set the pace for all.
func (m ideal) full(p *port, to netip.AddrPort) bool {
	now, roomAt := m.clock.Now(), loop.Never
	if to.IsValid() {
		if a := m.route(p, to); a != nil {
			roomAt = a.backlog.roomAt()
		}
	} else {
		for _, a := range p.arcs {
			if a.live {
				roomAt = min(roomAt, a.backlog.roomAt())
				if roomAt <= now {
					break
				}
			}
		}
	}
	if roomAt <= now || roomAt == loop.Never {
		return false
	}
	p.room.By(roomAt)
	return true
}

func (ideal) costs(int64) (unicast, broadcast stack.Airtime) {
	cost := stack.Airtime{Overhead: idealCost}
	return cost, cost
}
