package identity

import (
	"crypto/cipher"
	"crypto/ecdh"
	"encoding/binary"
	"io"
	"slices"

	"github.com/flynn/noise"

	"github.com/mchannel-go/manet/internal/proto/seal"
)

// The handshake is Noise_IX_25519_AESGCM_SHA256. It takes one round trip, and neither side
// need know the other's key before:
//
//	initiation  -> e, s             and the initiator's credential
//	response    <- e, ee, se, s, es and the responder's
//
// The response proves the responder's credential. Anyone can write an initiation, so the
// initiator's is proved only by the first packet that the responder opens.

// Handshake is an initiation that waits for its response.
type Handshake struct {
	// Initiation is what to send, as often as need be.
	Initiation []byte

	self      *Self
	prologue  []byte
	ephemeral *ecdh.PrivateKey
}

// Initiate begins a handshake. It succeeds only with a responder that has the same prologue.
func (s *Self) Initiate(prologue []byte, random io.Reader) *Handshake {
	h := &Handshake{self: s, prologue: prologue, ephemeral: newEphemeral(random)}
	_, h.Initiation = h.start()
	return h
}

// start returns the state after the initiation. Each response is tried on a state of its
// own, since a false one leaves the state unusable.
func (h *Handshake) start() (*noise.HandshakeState, []byte) {
	state := h.self.newState(true, h.prologue, h.ephemeral)
	initiation, _, _, err := state.WriteMessage(nil, h.self.payload())
	return state, must(initiation, err)
}

// Finish returns the session that a response gives, or nil if it is not this handshake's.
func (h *Handshake) Finish(response []byte) *Session {
	state, _ := h.start()
	payload, out, in, err := state.ReadMessage(nil, response)
	if err != nil {
		return nil
	}
	return newSession(state, payload, out, in)
}

// Respond answers an initiation. The session is nil if that is malformed.
func (s *Self) Respond(prologue, initiation []byte, random io.Reader) (session *Session, response []byte) {
	state := s.newState(false, prologue, newEphemeral(random))
	payload, _, _, err := state.ReadMessage(nil, initiation)
	if err != nil {
		return nil, nil
	}
	response, in, out, err := state.WriteMessage(nil, s.payload())
	if err != nil { // The initiator's keys are points of low order.
		return nil, nil
	}
	return newSession(state, payload, out, in), response
}

func (s *Self) newState(initiator bool, prologue []byte, ephemeral *ecdh.PrivateKey) *noise.HandshakeState {
	return x25519{s.keys().encryption, ephemeral}.start(noise.Config{Pattern: noise.HandshakeIX, Initiator: initiator, Prologue: prologue})
}

// payload is the credential without the key's second half, which is Noise's static key.
func (s *Self) payload() []byte { return slices.Delete(s.Credential().Append(nil), half, KeySize) }

// Session seals and opens the packets between the two ends of a handshake. Its keys exist
// nowhere else, and cannot be worked out from the nodes' kept keys.
type Session struct {
	// Peer is what the other end says of itself.
	Peer    Credential
	out, in cipher.AEAD
	nonce   [12]byte // Noise's own Cipher would allocate one for each packet.
}

// Overhead is what sealing adds to a packet.
const Overhead = seal.TagSize

func newSession(state *noise.HandshakeState, payload []byte, out, in *noise.CipherState) *Session {
	if len(payload) < half {
		return nil
	}
	peer, ok := ParseCredential(slices.Insert(payload, half, state.PeerStatic()...))
	if !ok {
		return nil
	}
	return &Session{Peer: peer, out: seal.AEAD(out.UnsafeKey()), in: seal.AEAD(in.UnsafeKey())}
}

// Seal appends the sealed text to b. A number must never be used for two different texts.
func (s *Session) Seal(b []byte, number uint64, text []byte) []byte {
	binary.BigEndian.PutUint64(s.nonce[4:], number)
	return s.out.Seal(b, s.nonce[:], text, nil)
}

// Open appends to b the text that the other end has sealed under that number.
func (s *Session) Open(b []byte, number uint64, sealed []byte) (text []byte, authentic bool) {
	binary.BigEndian.PutUint64(s.nonce[4:], number)
	text, err := s.in.Open(b, s.nonce[:], sealed, nil)
	return text, err == nil
}
