package unicast

import (
	"bytes"
	"encoding/binary"
	"io"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

// rekeyGap is the least time from one handshake with a peer to the next. It keeps altered
// or late packets from causing one each.
const rekeyGap = 3 * time.Second

// keyring has the sessions with one peer. Either end initiates when it needs a session, and
// if both do at once there are two. Its invariants:
//
//   - own and theirs have proved the peer's Credential, which never changes after the first.
//   - Nothing is sealed with offered, since anyone can have written its initiation.
//   - While handshake is set, the peer is present and the timer runs.
type keyring struct {
	own     *identity.Session // From this node's latest handshake.
	theirs  *identity.Session // From the peer's latest that was proved.
	offered *identity.Session // From a later one, under which nothing has come yet.

	// The peer's latest initiation, and the response that each of its copies gets.
	initiation, response []byte

	handshake *identity.Handshake
	retry     *stack.Timer
	tries     int
	rekeyAt   time.Duration
}

func (l *layer) SetIdentity(self *identity.Self, random io.Reader) { l.self, l.random = self, random }

func (l *layer) Identify(group stack.GroupID, of *delivery.Peer) {
	if g := l.groups[group]; g != nil {
		g.peer(of).clearance()
	}
}

// prologue ties a handshake to one group and one run of each of its ends.
func (p *peer) prologue(initiator bool) []byte {
	ends := []uint64{uint64(p.group.l.ID)<<32 | uint64(p.group.incarnation), uint64(p.ID)<<32 | uint64(p.Incarnation)}
	if !initiator {
		slices.Reverse(ends)
	}
	b := binary.BigEndian.AppendUint64([]byte("mchannel private 1"), uint64(p.group.id))
	return binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(b, ends[0]), ends[1])
}

// shakeHands begins a handshake, unless one is under way or the peer is out of reach.
func (p *peer) shakeHands() {
	if l := p.group.l; p.handshake == nil && p.Present() {
		p.handshake, p.tries, p.retry = l.self.Initiate(p.prologue(true), l.random), 0, l.NewTimer(p.initiate)
		l.count.handshakes.Add(1)
		p.initiate()
	}
}

func (p *peer) initiate() {
	p.retry.After(min(firstTimeout<<p.tries, maxBackoff))
	p.tries = min(p.tries+1, 8)
	p.send(header{flags: kindInitiation}, stack.Control, p.handshake.Initiation, nil)
}

func (p *peer) endHandshake() {
	if p.handshake != nil {
		p.handshake = nil
		p.retry.Stop()
	}
}

// takeHandshake takes an initiation, a response, or word that a packet could not be opened.
func (p *peer) takeHandshake(kind byte, message []byte) {
	l := p.group.l
	switch {
	case l.self == nil:
	case kind == kindInitiation:
		p.respond(message)
	case kind == kindResponse && p.handshake != nil:
		if s := p.handshake.Finish(message); p.fits(s) {
			p.own, p.rekeyAt = s, l.Now()+rekeyGap
			p.prove(s)
		}
	case kind == kindUnopened && p.session() != nil && l.Now() >= p.rekeyAt:
		p.shakeHands()
	}
}

func (p *peer) respond(initiation []byte) {
	if l := p.group.l; !bytes.Equal(initiation, p.initiation) {
		s, response := l.self.Respond(p.prologue(false), initiation, l.random)
		if !p.fits(s) {
			return
		}
		p.offered, p.initiation, p.response = s, slices.Clone(initiation), response
	}
	p.send(header{flags: kindResponse}, stack.Control, p.response, nil)
}

// fits reports whether s is a session with the key that the peer has proved, if it has.
func (p *peer) fits(s *identity.Session) bool {
	fits := s != nil && (p.Credential.Key == "" || p.Credential == s.Peer)
	if !fits {
		p.group.l.count.forged.Add(1)
	}
	return fits
}

// prove records that the peer has the key of a session, and sends what has waited for one.
func (p *peer) prove(s *identity.Session) {
	p.Prove(s.Peer)
	if s == p.session() {
		p.endHandshake()
		p.group.l.announceRoom()
		if p.out != nil {
			p.out.restart()
		}
	}
}
