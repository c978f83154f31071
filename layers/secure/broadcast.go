package secure

import (
	"encoding/binary"
	"math"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// A broadcast handshake challenges and answers many runs at once. Its text is:
//
//	challenge (8) | next broadcast's counter (4) | n (1) | m (1) | n tags (2) | m answers (8)
//
// The tags name the runs that its sender has yet to prove, so that the others stay quiet.
const (
	broadcastHead = 14
	tagSize       = 2
	answerSize    = 8
)

// A shared challenge is not used up by an answer, so it needs an end of its own. Its life
// bounds for how long an answer, and what follows that, can be held back.
const (
	sharedLife = proofLife * 2 / 3
	maxShared  = burst
)

type sharedChallenge struct {
	nonce uint64
	at    time.Duration // When it was drawn.
}

// tag is short, since a run that shares it with another only answers in vain.
func (id runID) tag() uint16 { return binary.BigEndian.Uint16(id[:]) }

// broadcastPlan is what fits in the next broadcast handshake.
type broadcastPlan struct{ ask, answer []*peer }

func (b broadcastPlan) size() int {
	return broadcastHead + tagSize*len(b.ask) + answerSize*len(b.answer)
}

func (l *layer) planBroadcast(on *port) (b broadcastPlan) {
	room := max(l.interfaceAt(on.index).MTU, 2*handshakeSize) // The interface may have gone.
	for _, p := range on.peers {
		if p.tries > 0 && len(b.ask) < math.MaxUint8 && b.size() < room/2 {
			b.ask = append(b.ask, p)
		}
	}
	for _, p := range on.peers {
		if p.owed != 0 && len(b.answer) < math.MaxUint8 && b.size()+answerSize <= room {
			b.answer = append(b.answer, p)
		}
	}
	return b
}

func (l *layer) sendBroadcast(on *port, b broadcastPlan) {
	salt := seal.NewSalt(l.random)
	nonce := binary.BigEndian.Uint64(salt[:])
	on.shared = ring.AppendBounded(on.shared, maxShared, sharedChallenge{nonce, l.Now()})
	text := binary.BigEndian.AppendUint64(make([]byte, 0, b.size()), nonce)
	text = binary.BigEndian.AppendUint32(text, uint32(l.sent[broadcasts]))
	text = append(text, byte(len(b.ask)), byte(len(b.answer)))
	for _, p := range b.ask {
		text = binary.BigEndian.AppendUint16(text, p.id.tag())
		p.tries--
	}
	for _, p := range b.answer {
		text = binary.BigEndian.AppendUint64(text, p.owed)
		p.owed, p.waits = 0, false
	}
	if len(b.ask) > 0 {
		l.count.challenges.Add(1)
	}
	l.sendText(stack.NewPacket(text), linkAddr{iface: on.index})
	on.answered = on.answered || len(b.answer) > 0
}

func (l *layer) broadcastHandshake(p *peer, h *header, text []byte) {
	r := wire.NewReader(text)
	challenge, next, n, m := r.U64(), r.U32(), int(r.U8()), int(r.U8())
	if r.Failed() || r.Len() < n*tagSize+m*answerSize { // A later release may add to it.
		l.count.forged.Add(1)
		return
	}
	asked := false
	for range n {
		asked = r.U16() == l.own.id.tag() || asked
	}
	// A run that is new to this node will ask as soon as it hears it, so the answer goes along.
	if challenge != 0 && (asked || !p.proven) {
		p.owed, p.waits = challenge, p.waits || asked
		l.wake(p.port)
	}
	for ; m > 0 && !p.proven; m-- {
		if l.provedBy(p, r.U64()) {
			l.accept(p, h, next)
		}
	}
	if !p.proven {
		l.challenge(p)
	}
}

// provedBy reports whether answer is a shared challenge that may prove p. One that is
// older than the proof of another run at that address cannot show which is the later run.
func (l *layer) provedBy(p *peer, answer uint64) bool {
	i := slices.IndexFunc(p.port.shared, func(c sharedChallenge) bool { return c.nonce == answer })
	if i < 0 {
		return false
	}
	drawn, other := p.port.shared[i].at, l.live[p.linkAddr]
	return l.Now() < drawn+sharedLife && (other == nil || drawn > other.provedAt)
}

// withdraw ends the shared challenges that may have proved p. Once p is forgotten, no
// window refuses a recording of its answer.
func (on *port) withdraw(p *peer) {
	on.shared = slices.DeleteFunc(on.shared, func(c sharedChallenge) bool { return c.at <= p.provedAt })
}
