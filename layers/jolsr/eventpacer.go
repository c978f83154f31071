package jolsr

import (
	"time"

	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// eventPacer times HELLOs, adverts and floods by what happens, in place of the fixed
// intervals of sections 6 and 9.3. It keeps these invariants:
//   - After a change HELLOs come fast, and each period is twice the last, up to restPeriod.
//     At rest, three in four are bare beacons, which say only that the node is there
//     and what its topology set sums to.
//   - The next beacon comes within the period that the last one announced.
//   - A changed advert goes out at once. While changes keep coming, the least pause
//     between HELLOs and that between adverts grow, so that in the end both are periodic.
type eventPacer struct {
	*env
	links     *linkset.Set
	hellos    *helloProtocol
	publisher *publisher
	topology  *topologySet
	sensor    *eventSensor
	sync      *synchroniser

	helloTimer, mprTimer *stack.Timer
	helloAt              time.Duration // When the last HELLO or beacon went out.
	period, restPeriod   time.Duration // period is zero after a change.
	helloGap, advertGap  time.Duration // The least pauses.
	beacons              int           // Since the last full HELLO.
}

const (
	firstPeriod     = 250 * time.Millisecond
	beaconsPerHello = 4
	minHelloGap     = 20 * time.Millisecond
	maxHelloGap     = 250 * time.Millisecond
	maxAdvertGap    = time.Second
)

func (p *eventPacer) helloSoon() {
	if p.period > 0 || p.helloTimer.Deadline() == stack.Never {
		p.helloAfter(p.links.Spaced(p.helloGap))
	}
	p.period = 0
}

// helloAfter brings the next HELLO or beacon forward, to about gap after the last.
func (p *eventPacer) helloAfter(gap time.Duration) {
	p.helloTimer.By(max(p.Now(), p.helloAt+gap) + p.Jitter(p.links.Spaced(minHelloGap)))
}

func (p *eventPacer) sendHello() {
	if p.Now() < p.helloAt+p.links.Spaced(2*maxHelloGap) && p.period == 0 {
		p.helloGap = min(p.helloGap*3/2, maxHelloGap)
	} else {
		p.helloGap = minHelloGap
	}
	p.helloAt, p.beacons = p.Now(), (p.beacons+1)%beaconsPerHello
	if p.period < p.restPeriod {
		p.beacons = 0
	}
	p.period = min(max(2*p.period, firstPeriod, p.links.Spaced(firstPeriod/4)), p.restPeriod)
	p.helloTimer.After(p.period - p.Jitter(p.period/8))
	p.sensor.reviewCosts()
	p.hellos.send(p.period, p.sync.nextDigest(), p.beacons == 0)
}

func (p *eventPacer) mprsSoon() { p.mprTimer.By(p.Now() + minHelloGap/2) }

func (p *eventPacer) advertDue(urgent bool) time.Duration {
	sentAt, pending := p.publisher.state()
	if urgent {
		return max(p.Now(), sentAt+min(p.links.Spaced(p.advertGap/8), 2*maxAdvertGap))
	} else if pending {
		return stack.Never
	}
	// The more nodes a flood reaches, the more it pays to gather changes.
	gap := max(p.advertGap, p.links.Spaced(p.advertGap/5)) + time.Duration(len(p.topology.records))*250*time.Microsecond
	return max(p.Now()+minAdvertGap/4, sentAt+gap) + p.Jitter(minAdvertGap/2)
}

func (p *eventPacer) advertSent(pause time.Duration) {
	if pause < 2*p.advertGap {
		p.advertGap = min(2*p.advertGap, maxAdvertGap)
	} else {
		p.advertGap = minAdvertGap
	}
}

func (p *eventPacer) refreshIn() time.Duration { return refreshPeriod - p.Jitter(refreshPeriod/2) }

func (p *eventPacer) floodDelay() time.Duration { return p.links.Spaced(floodGap) }
