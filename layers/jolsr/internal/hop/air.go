package hop

import (
	"math/bits"
	"time"

	"github.com/mchannel-go/manet/internal/proto/budget"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/stack"
)

// air is what a port knows of the channel that it shares. Every neighbour reckons the
// same way, so what each allows itself adds up to a fixed share, however many they are.
type air struct {
	links []*Link
	// The most links that any neighbour has, and the mean.
	busiest, usual int
	relayedAt      time.Duration
	heard          tally // The broadcasts of all neighbours.

	// load is the share of the time that others' broadcasts took, as of loadAt.
	load   float64
	loadAt time.Duration
	busyAt time.Duration // When it was last above busyLoad.
	nextAt time.Duration // When the next data may be broadcast, or zero if that is not drawn yet.

	optional, questions, wraps budget.Bucket
}

const (
	// Up to few neighbours can all answer a frame at once.
	few = 8
	// portMemory is how many broadcasts a port's loss is measured over.
	portMemory = 256
	maxRound   = 3 * time.Second
)

// Loss returns the share of the neighbours' broadcasts that have lately been missed.
func (p *Port) Loss() float64 { return 1 - (p.heard.got+1)/(p.heard.all+1) }

// Round returns how long it takes for every node in range to broadcast a list of its links.
func (p *Port) Round() time.Duration {
	size := 100 + 6*p.Crowd()
	if !p.Contended() {
		return time.Duration(p.Crowd()+1) * p.Unicast.Of(size) / 4 // Nothing collides, so turns may overlap.
	}
	return min(p.stretched(time.Duration(p.Crowd()+1)*p.Broadcast.Of(size)), maxRound)
}

// stretched lengthens a time by as much as a crowd's frames collide, up to eight times.
func (p *Port) stretched(d time.Duration) time.Duration {
	if !p.packed() {
		return d
	} else if p.between() {
		return d / 4
	}
	arriving := 1 - p.Loss()
	return time.Duration(float64(d) / max(arriving*arriving*arriving*arriving, 0.125))
}

// nackDelay returns a random wait for a NACK that so many may be about to send. In a crowd, few
// draw a short one, as in NORM (RFC 5401), so the repair comes before most have asked.
func (p *Port) nackDelay(listeners int) time.Duration {
	node := p.station.node
	if listeners <= limits.Few {
		return node.Jitter(answerSpread(listeners + 1))
	}
	// The bits of a number are its logarithm, and are the same on every machine.
	const steps = 16
	draw := steps + node.Rand.IntN(steps*listeners)
	whole := bits.Len(uint(draw)) - bits.Len(steps)
	return 3 * p.Round() * time.Duration(steps*whole+draw>>whole-steps) / time.Duration(steps*bits.Len(uint(listeners)))
}

// Crowded reports whether the neighbours are so many that what each does counts.
func (p *Port) Crowded() bool { return p.Crowd() > limits.Few }

// packed reports whether a crowd shares a radio, where its frames collide.
func (p *Port) packed() bool { return p.Contended() && p.Crowded() }

// Crowd returns how many share the air here, or at the neighbour where most do. Those who cannot
// hear each other collide there.
func (p *Port) Crowd() int {
	if p.Contended() {
		return max(len(p.links), min(p.busiest, 4*len(p.links))) // Its word counts only so far.
	}
	return len(p.links)
}

// SetNeighbourhood takes the most links that any neighbour has, and the mean.
func (p *Port) SetNeighbourhood(busiest, usual int) { p.busiest, p.usual = busiest, usual }

// between reports whether the node stands between crowds, as in a doorway. It misses far more than
// they do, and they depend on it, so it does not hold back as they do.
func (p *Port) between() bool {
	return p.relayedAt > 0 && p.station.node.Now() < p.relayedAt+keepTime || p.usual > limits.Few && 4*len(p.links) > 5*p.usual
}

// relayed reports whether a packet is another node's message, which has no options.
func relayed(p *stack.Packet) bool { return p.Options == nil && p.Class == stack.Data }

// rivals returns how many neighbours have lately broadcast data.
func (p *Port) rivals() (n int) {
	const lately = 3 * time.Second
	for _, l := range p.links {
		if l.in.itemAt > 0 && p.station.node.Now() < l.in.itemAt+lately {
			n++
		}
	}
	return n
}

// answerSpread is the time over which so many neighbours spread their answers to one frame.
// It grows faster than their number, so that the first answer can make the others needless.
func answerSpread(n int) time.Duration {
	return time.Duration(max(n-1, 0)*(n+32)) * 16 * time.Microsecond
}

// probeDelay returns a random wait for a poll that all neighbours may have cause to send.
func (p *Port) probeDelay() time.Duration {
	return p.station.node.Jitter(5 * answerSpread(len(p.links)-limits.Few))
}

// Afford reports whether the node may spend airtime on a frame that it can do without, and
// if so charges it. All nodes in range together get a hundredth of the air for those,
// and can save it up for a while.
func (p *Port) Afford(airtime time.Duration) bool {
	const share, savings = 100, 15 * time.Second
	return p.optional.Take(p.station.node.Now(), min(share*airtime*time.Duration(len(p.links)+1), savings), savings)
}

// askAt returns when the node may send a poll or a NACK, and charges it if that is now. With
// their answers, those of a whole crowd take at most about an eighth of the air.
func (p *Port) askAt() time.Duration {
	const share, savings = 24, 8
	now := p.station.node.Now()
	if !p.packed() || p.between() {
		return now
	}
	cost := p.stretched(share * time.Duration(p.Crowd()) * p.Unicast.Of(Overhead+ackSize))
	if p.questions.Take(now, cost, savings*cost) {
		return now
	}
	return min(p.questions.After(now, cost, savings*cost)+p.station.node.Jitter(2*cost), now+lostAfter)
}

const (
	// loadTime is about how long the load is averaged over.
	loadTime = 250 * time.Millisecond
	busyLoad = 0.2
)

// hear notes a broadcast of size bytes, which stands for sent frames of its sender.
func (p *Port) hear(size int, sent float64) {
	p.heard.add(sent, portMemory)
	p.load = p.currentLoad() + sent*float64(p.Broadcast.Of(size))/float64(loadTime)
	p.loadAt = p.station.node.Now()
	if p.load > busyLoad && p.packed() {
		p.busyAt = p.loadAt
	}
}

func (p *Port) busySince(t time.Duration) bool { return p.busyAt > 0 && p.busyAt+loadTime >= t }

// blame returns how many of the frames that a neighbour has sent count towards the link's
// quality. Loss on busy air is congestion, and says nothing of the link.
func (p *Port) blame(l *Link, sent float64) float64 {
	if p.busySince(l.heardAt) {
		return min(sent, 1)
	}
	return sent
}

func (p *Port) currentLoad() float64 {
	return p.load * max(0, 1-float64(p.station.node.Now()-p.loadAt)/float64(loadTime))
}

// paced reports whether the next broadcast of data may go now, and otherwise sets the timer.
// A radio backs off when unicasts collide but not when broadcasts do, so a few dozen busy senders
// would lose nearly all. Each therefore waits for so long that it takes what the others leave
// or, if that is less, an equal share. A relay has a share for each packet that it holds.
func (p *Port) paced() bool {
	const usable = 0.4 // Of the air.
	if !p.Contended() || len(p.links) < few/2 {
		return true
	}
	node := p.station.node
	if p.nextAt == 0 {
		next, shares := (*p.queue.At(0)).packet, usable
		if relayed(next) {
			shares *= float64(p.queue.Len())
		}
		share := max(1-3*p.currentLoad(), shares/(shares+float64(max(p.rivals()+1-few/2, 0))))
		airtime := p.Broadcast.Of(min(Overhead+p.queue.Len()*next.Len(), p.MTU))
		p.nextAt = node.Now() + node.Jitter(time.Duration(2*float64(airtime)*(1/share-1)))
	}
	if node.Now() < p.nextAt {
		p.timer.By(p.nextAt)
		return false
	}
	return true
}
