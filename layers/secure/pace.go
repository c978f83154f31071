package secure

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/stack"
)

const (
	// A node that hears more runs than this on an interface is in a crowd there.
	few = 4
	// The handshakes of a crowd take one part in this many of the air.
	airParts = 4
	// A run that has left this many tries unanswered is also asked by unicast: it may
	// not hear broadcasts, or not know their form.
	broadcastTries = 4
	// Neighbours that never answer hide a proved one for no longer than this.
	maxHold = 5 * time.Second
)

// port paces the handshakes of a crowd on one interface, as RTCP does its reports
// (RFC 3550, section 6.3). Before each frame it waits for as long as every run that it
// hears would need to send the same within the share of the air.
type port struct {
	index  int
	peers  []*peer           // Oldest first.
	shared []sharedChallenge // Oldest first.

	timer       *stack.Timer
	since       time.Duration // When the wait began.
	stretch     float64       // The wait's random factor.
	unicastTurn bool
	answered    bool // Runs have been answered since the layer above last greeted.
}

func (l *layer) portAt(index int) *port {
	if l.ports[index] == nil {
		on := &port{index: index}
		on.timer = l.NewTimer(func() { l.pace(on) })
		l.ports[index] = on
	}
	return l.ports[index]
}

// crowded is never true of a routed network, where a broadcast is a unicast to each.
func (l *layer) crowded(on *port) bool {
	i, n := l.interfaceAt(on.index), len(on.peers)
	return n > few && i.Broadcast.Overhead <= maxPeers*i.Unicast.Overhead
}

// wake begins a wait, unless one is under way.
func (l *layer) wake(on *port) {
	if on.timer.Deadline() == stack.Never {
		on.since, on.stretch = l.Now(), 0.5+l.Rand.Float64()
		on.timer.After(l.Jitter(firstJitter))
	}
}

// pace sends the next frame if its wait is over. It reckons the wait anew each time,
// since nodes that start together learn only by and by how many they are.
func (l *layer) pace(on *port) {
	if on.answered && !l.busy(on) {
		on.answered = false
		l.greet()
	}
	if !slices.ContainsFunc(on.peers, func(p *peer) bool { return p.tries > 0 || p.waits }) {
		return
	}
	i, plan, single := l.interfaceAt(on.index), l.planBroadcast(on), on.nextUnicast()
	air := i.Broadcast.Of(plan.size() + seal.DatagramOverhead)
	if single != nil {
		air = 3 * i.Unicast.Of(handshakeSize+seal.DatagramOverhead) // The asker pays for the answers.
	}
	wait := max(air*time.Duration(airParts*len(on.peers)), retry/2)
	if due := on.since + time.Duration(on.stretch*float64(wait)); l.Now() < due {
		on.timer.At(due)
		return
	}
	on.unicastTurn = single == nil
	if single != nil {
		single.tries, single.askedAt = single.tries-1, l.Now()
		l.sendHandshake(single, seal.Salt{})
	} else {
		l.sendBroadcast(on, plan)
	}
	l.wake(on)
}

// nextUnicast returns the run to ask by unicast, or nil if a broadcast is next. The two
// take turns, so that neither starves the other.
func (on *port) nextUnicast() (next *peer) {
	for _, p := range on.peers {
		if on.unicastTurn && p.tries > 0 && p.tries <= burst-broadcastTries && (next == nil || p.askedAt < next.askedAt) {
			next = p
		}
	}
	return next
}

// holds reports whether the layer above is not to hear of p yet. Shown a crowd one by one,
// that layer would take it for a few neighbours, and fill the air that the handshakes need.
func (l *layer) holds(p *peer) bool {
	return !p.shown && l.Now() < p.provedAt+maxHold && l.busy(p.port)
}

// busy reports whether more than a few handshakes of a large crowd are under way.
func (l *layer) busy(on *port) bool {
	n := 0
	for _, p := range on.peers {
		if p.tries > 0 || p.waits {
			n++
		}
	}
	return n > few && len(on.peers) > 4*few && l.crowded(on)
}
