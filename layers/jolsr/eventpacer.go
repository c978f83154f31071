package jolsr

import (
	"time"

	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// eventPacer times HELLOs, adverts and floods by what happens, in place of the fixed
// intervals of sections 6 and 9.3. It keeps these invariants:
//   - After a change HELLOs come fast, and each period is twice the last, up to the rest
//     period. At rest, most are bare beacons, which say only that the node is there
//     and what its topology set sums to.
//   - The next beacon comes within the period that the last one announced, and a turn.
//   - A changed advert goes out at once. While changes keep coming, the least pause
//     between HELLOs and that between adverts grow, so that in the end both are periodic.
//   - Whatever happens, a HELLO or an advert waits for its turn.
type eventPacer struct {
	*env
	links     *linkset.Set
	hellos    *helloProtocol
	publisher *publisher
	topology  *topologySet
	sensor    *eventSensor
	sync      *synchroniser
	*motion

	helloTimer, mprTimer  *stack.Timer
	helloAt, fullAt       time.Duration // When the last HELLO or beacon, and the last HELLO, went out.
	period, leastRest     time.Duration // period is zero after a change.
	helloGap, advertGap   time.Duration // The least pauses.
	hellosOwed            int           // Since a change. The first may collide.
	helloTurn, advertTurn turn
}

const (
	firstPeriod     = 250 * time.Millisecond
	beaconsPerHello = 4
	minHelloGap     = 20 * time.Millisecond
	maxHelloGap     = 250 * time.Millisecond
	maxAdvertGap    = time.Second
	// At rest, all nodes in range together send at most one beacon in beaconSpacing, and
	// spend at most one part of the air in helloShare on HELLOs.
	beaconSpacing = 40 * time.Millisecond
	helloShare    = 50
)

// turn is a node's random place among all in range, who often have news at the same moment.
// It is counted in rounds, so each kind of message takes at most a fifth of the air. The
// wait is worked out anew when it ends, since more neighbours may be known by then. That
// is the timer reconsideration of RFC 3550.
type turn struct {
	waiting bool
	since   time.Duration
	place   float64
}

// take reports whether the turn has come, after a last one at that time. If not, it sets timer.
func (t *turn) take(links *linkset.Set, last time.Duration, timer *stack.Timer) bool {
	if !t.waiting {
		*t = turn{true, links.Now(), links.Rand.Float64()}
	}
	round := links.Round()
	at := max(t.since, last+3*round) + time.Duration(4*t.place*float64(round))
	t.waiting = at > links.Now()
	if t.waiting {
		timer.At(at)
	}
	return !t.waiting
}

func (p *eventPacer) restPeriod() time.Duration {
	least := p.leastRest
	if p.moving() {
		least /= 2 // Beacons show who is still in range.
	}
	return max(least, min(time.Duration(p.links.Crowd())*beaconSpacing, maxRestPeriod/2))
}

func (p *eventPacer) helloSoon() {
	if p.period > 0 && p.helloCanWait() {
		p.hellosOwed = max(p.hellosOwed, 1)
		return
	}
	if p.period > 0 || p.helloTimer.Deadline() == stack.Never {
		p.helloAfter(p.links.Spaced(p.helloGap))
	}
	p.period, p.hellosOwed = 0, 2
}

func (p *eventPacer) beaconSoon() { p.helloAfter(0) }

// helloAfter brings the next HELLO or beacon forward, to about gap after the last.
func (p *eventPacer) helloAfter(gap time.Duration) {
	if !p.helloTurn.waiting {
		p.helloTimer.By(max(p.Now(), p.helloAt+gap) + p.Jitter(p.links.Spaced(minHelloGap)))
	}
}

func (p *eventPacer) sendHello() {
	// One that is on time needs no turn: periods end at random, and are long enough.
	if (p.period == 0 || p.Now() < p.helloAt+p.period*7/8) && !p.helloTurn.take(p.links, p.helloAt, p.helloTimer) {
		return
	}
	if p.Now() < p.helloAt+p.links.Spaced(2*maxHelloGap) && p.period == 0 {
		p.helloGap = min(p.helloGap*3/2, maxHelloGap)
	} else {
		p.helloGap = minHelloGap
	}
	full := p.period < p.restPeriod()/2 && p.links.Round() < firstPeriod/8 && !p.moving()
	p.period = min(max(2*p.period, firstPeriod, p.links.Spaced(firstPeriod/4), 10*p.links.Round()), p.restPeriod())
	p.helloTurn.waiting = false
	p.send(p.Now(), full)
}

// advanceBeacon leaves the beacons after this one at their times.
func (p *eventPacer) advanceBeacon() bool {
	due := p.helloTimer.Deadline()
	if p.period < p.restPeriod()*7/8 || p.helloTurn.waiting || due > p.Now()+p.period || due+p.period > p.Now()+maxRestPeriod {
		return false
	}
	p.send(due, false)
	return true
}

// send sends the beacon that is due at that time, and a HELLO if that is due too.
func (p *eventPacer) send(due time.Duration, full bool) {
	now, every := p.Now(), max(beaconsPerHello*p.restPeriod(), helloShare*p.links.Round())
	p.helloAt = now
	p.helloTimer.At(due + p.period - p.Jitter(p.period/8))
	p.sensor.reviewCosts()
	var validity time.Duration
	if full || p.hellosOwed > 0 || due > p.fullAt+every-p.period*3/4 {
		p.fullAt, p.hellosOwed, validity = due, max(p.hellosOwed-1, 0), 3*every
	}
	p.hellos.send(due-now+p.period, p.sync.nextDigest(), validity)
}

func (p *eventPacer) mprsSoon() {
	p.mprTimer.By(p.Now() + minHelloGap/2 + 2*p.links.Round())
	p.reviewDetours()
}

func (p *eventPacer) takeAdvertTurn(sentAt time.Duration, timer *stack.Timer) bool {
	return p.advertTurn.take(p.links, sentAt, timer)
}

func (p *eventPacer) advertDue(urgent bool) time.Duration {
	sentAt, pending := p.publisher.state()
	if p.advertTurn.waiting {
		return stack.Never
	} else if urgent {
		return max(p.Now(), sentAt+min(p.links.Spaced(p.advertGap/8), 2*maxAdvertGap))
	} else if pending {
		return stack.Never
	}
	// The more nodes a flood reaches, the more it pays to gather changes.
	gap := max(p.advertGap, p.links.Spaced(p.advertGap/5)) + time.Duration(p.topology.records.len())*250*time.Microsecond
	return max(p.Now()+minAdvertGap/4, sentAt+gap) + p.Jitter(minAdvertGap/2)
}

func (p *eventPacer) advertSent(pause time.Duration) {
	p.endWait()
	if pause < 2*p.advertGap {
		p.advertGap = min(2*p.advertGap, maxAdvertGap)
	} else {
		p.advertGap = minAdvertGap
	}
}

func (p *eventPacer) refreshIn() time.Duration { return refreshPeriod - p.Jitter(refreshPeriod/2) }

func (p *eventPacer) floodDelay() time.Duration { return p.links.Spaced(floodGap) }
