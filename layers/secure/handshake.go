package secure

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/stack"
)

// Outside a crowd (pace.go), two runs prove to each other that they are live in three
// unicasts:
//
//	A ── any datagram ─────────────────► B   dropped
//	A ◄─ challenge b ─────────────────── B
//	A ── challenge a, answer b ────────► B   B takes what A sends from here on
//	A ◄─ answer a ────────────────────── B   and A what B sends
//
// Each has the same text: a challenge, an answer (either may be zero), and the
// counter of the sender's next broadcast.
const handshakeSize = 2*seal.SaltSize + 4

// Challenges go in bursts, because on a very lossy link few round trips succeed. The
// bursts back off, because the link may be one-way or the sender a recording.
const (
	burst       = 32
	firstJitter = 10 * time.Millisecond // Everyone hears a newcomer's broadcast at once.
	retry       = 40 * time.Millisecond
	firstPause  = 2 * time.Second
	lastPause   = 30 * time.Second
)

type challengeState struct {
	nonce     seal.Salt // Zero while there is no challenge.
	tries     int       // Left in this burst.
	nextBurst time.Duration
	pause     time.Duration
	askedAt   time.Duration // When a crowd's budget last paid for a unicast.
}

// challenge starts a burst, unless there was one lately.
func (l *layer) challenge(p *peer) {
	if now := l.Now(); now >= p.nextBurst {
		p.pause = min(max(p.pause*3/2, firstPause), lastPause)
		p.nonce, p.tries, p.nextBurst = seal.NewSalt(l.random), burst, now+p.pause
		p.timer.By(now + l.Jitter(firstJitter))
	}
}

func (l *layer) ask(p *peer) {
	if l.crowded(p.port) || p.tries <= burst/2 { // Perhaps only broadcasts pass.
		l.wake(p.port)
		return
	}
	p.tries--
	p.timer.By(l.Now() + retry + l.Jitter(retry/2))
	// Challenges that pile up behind a busy radio would only keep the answers waiting.
	if !l.Below.Full(&stack.Envelope{Interface: p.iface, Addr: p.addr}) || p.tries%8 == 0 {
		l.sendHandshake(p, seal.Salt{})
	}
}

func (l *layer) sendHandshake(p *peer, answer seal.Salt) {
	if !p.proven {
		l.count.challenges.Add(1)
	}
	l.sendChallenge(p.linkAddr, p.nonce, answer)
}

func (l *layer) sendChallenge(to linkAddr, challenge, answer seal.Salt) {
	out := stack.NewPacket(challenge[:])
	out.Append(answer[:]...)
	out.Append(binary.BigEndian.AppendUint32(l.block[:0], uint32(l.sent[broadcasts]))...)
	l.sendText(out, to)
}

// sendText sends a handshake, by broadcast if to has no address.
func (l *layer) sendText(out *stack.Packet, to linkAddr) {
	out.Class, out.Options, out.Interface, out.Addr = stack.Control, cause.Handshake, to.iface, to.addr
	l.send(seal.Handshake, out)
}

func (l *layer) handshake(p *peer, h *header, text []byte) {
	if len(text) < handshakeSize { // A later release may add to it.
		l.count.forged.Add(1)
		return
	}
	var none seal.Salt
	challenge, answer := seal.Salt(text), seal.Salt(text[seal.SaltSize:])
	proves := answer != none && answer == p.nonce
	if proves {
		l.accept(p, h, binary.BigEndian.Uint32(text[2*seal.SaltSize:]))
	} else if !p.proven {
		l.challenge(p)
	}
	if challenge != none {
		if !p.proven { // The answer carries this node's challenge, so the next can wait.
			p.timer.After(retry + l.Jitter(retry/2))
		}
		l.sendHandshake(p, challenge)
	} else { // An answer without a challenge says that p has proved this run.
		l.endIntroduction(p.linkAddr, introductionLife)
	}
	if proves {
		l.greet()
	}
}

// greet makes up for the datagrams that were dropped before a proof. Told that the
// interface has changed, the layer above greets its neighbours before its next beacon.
func (l *layer) greet() { l.Above.Notify(stack.InterfacesChanged{}) }

// accept takes what p sends after the answer whose header is h.
func (l *layer) accept(p *peer, h *header, nextBroadcast uint32) {
	p.windows[unicasts].Raise(h.counter())
	p.windows[broadcasts].Raise(uint64(nextBroadcast))
	p.shown = !l.busy(p.port)
	if earlier := l.live[p.linkAddr]; earlier != nil {
		// What is still on its way from that run is not worth a challenge.
		earlier.proven, earlier.nextBurst = false, l.Now()+firstPause
		p.shown = p.shown || earlier.shown
	}
	l.live[p.linkAddr], p.proven, p.provedAt, p.challengeState = p, true, l.Now(), challengeState{}
	l.count.proofs.Add(1)
}
