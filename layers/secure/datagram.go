package secure

import (
	"crypto/cipher"
	"encoding/binary"
	"math"
	"net/netip"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/stack"
)

// runID is a run's salt, and two bytes by which a holder of its key knows it. They
// spare a node from deriving a subkey for each piece of garbage.
type runID [seal.SaltSize + 2]byte

// header is what precedes a datagram's text: its kind, the runID and a counter.
type header [seal.DatagramHeader]byte

const counterOffset = 1 + len(runID{})

func (h *header) kind() byte      { return h[0] }
func (h *header) runID() runID    { return runID(h[1:]) }
func (h *header) counter() uint64 { return uint64(binary.BigEndian.Uint32(h[counterOffset:])) }

// Broadcasts are counted apart from unicasts, because an access point may hold them
// back while thousands of unicasts pass.
const (
	unicasts = iota
	broadcasts
)

func streamOf(kind byte) int {
	if kind == seal.Broadcast {
		return broadcasts
	}
	return unicasts
}

type networkKey struct {
	Key
	marker cipher.Block
}

func newNetworkKey(key Key) *networkKey {
	return &networkKey{key, seal.Block(key.Derive("mchannel network mark", nil))}
}

// run is one sender's use of one key, for fewer than 2³² datagrams of each stream.
type run struct {
	id   runID
	key  *networkKey
	aead cipher.AEAD
}

// scratch holds what would escape to the heap if it were on the stack.
type scratch struct {
	block [16]byte
	nonce [12]byte
	bound [seal.DatagramHeader + 2*18]byte
	text  []byte
}

func (s *scratch) idFor(key *networkKey, salt seal.Salt) (id runID) {
	s.block = [16]byte{}
	copy(s.block[:], salt[:])
	key.marker.Encrypt(s.block[:], s.block[:])
	copy(id[copy(id[:], salt[:]):], s.block[:])
	return id
}

// runOf returns the run with that id, if one of the keys has made it. The peer may be nil.
func (l *layer) runOf(id runID, known *peer) (run, bool) {
	if known != nil {
		return known.run, true
	}
	for _, key := range l.keys {
		if l.idFor(key, seal.Salt(id[:])) == id {
			return key.run(id), true
		}
	}
	return run{}, false
}

func (k *networkKey) run(id runID) run {
	return run{id, k, seal.AEAD(k.Derive("mchannel network run", id[:seal.SaltSize]))}
}

func (l *layer) newRun() {
	key := l.keys[0]
	l.own, l.sent = key.run(l.idFor(key, seal.NewSalt(l.random))), [2]uint64{}
	l.forgetIntroductions()
}

// bind returns a datagram's nonce and its associated data. With the addresses in
// that, a datagram is worthless from another source or at another receiver.
func (s *scratch) bind(h *header, from, to netip.AddrPort) (nonce, bound []byte) {
	s.nonce[0] = h.kind()
	copy(s.nonce[8:], h[counterOffset:])
	bound = append(s.bound[:0], h[:]...)
	bound = appendAddr(bound, from)
	if h.kind() != seal.Broadcast {
		bound = appendAddr(bound, to)
	}
	return s.nonce[:], bound
}

func appendAddr(b []byte, a netip.AddrPort) []byte {
	ip := a.Addr().As16()
	return binary.BigEndian.AppendUint16(append(b, ip[:]...), a.Port())
}

func (l *layer) send(kind byte, p *stack.Packet) {
	stream := streamOf(kind)
	h := header{kind}
	copy(h[1:], l.own.id[:])
	binary.BigEndian.PutUint32(h[counterOffset:], uint32(l.sent[stream]))
	nonce, bound := l.bind(&h, l.interfaceAt(p.Interface).Addr, p.Addr)
	size := p.Len()
	p.Resize(size + seal.TagSize)
	l.own.aead.Seal(p.Bytes()[:0], nonce, p.Bytes()[:size], bound)
	p.Push(h[:]...)
	l.sent[stream]++
	if l.sent[stream] == math.MaxUint32 {
		l.newRun()
	}
	l.count.sealed.Add(1)
	l.Below.Down(p)
}

// open decrypts p, whose header has been taken off, in place. Only the seal tells whether
// a handshake is for everyone: it is then bound to the zero address. A kind of its own
// would make the first release warn of a neighbour without a key.
func (l *layer) open(r *run, h *header, p *stack.Packet) (authentic, forEveryone bool) {
	if h.kind() == seal.Handshake {
		nonce, bound := l.bind(h, p.Addr, netip.AddrPort{})
		l.text = slices.Grow(l.text[:0], p.Len()) // A failure wipes the output.
		text, err := r.aead.Open(l.text, nonce, p.Bytes(), bound)
		if err == nil {
			p.Resize(copy(p.Bytes(), text))
			return true, true
		}
	}
	nonce, bound := l.bind(h, p.Addr, l.interfaceAt(p.Interface).Addr)
	text, err := r.aead.Open(p.Bytes()[:0], nonce, p.Bytes(), bound)
	p.Resize(len(text))
	return err == nil, false
}
