package identity

import (
	"io"

	"github.com/flynn/noise"
)

// An envelope gives a fresh secret to the holder of a key, who need not be there. It is the one
// message of Noise_N_25519_AESGCM_SHA256, with no payload, and the secret is the key that results.
// It does not say who made it.

// EnvelopeSize is the length of an envelope.
const EnvelopeSize = half + Overhead

// Enclose returns an envelope for k, which opens only with the same prologue. It reports false if k
// is no key that anyone could hold.
func (k Key) Enclose(prologue []byte, random io.Reader) (envelope []byte, secret [32]byte, ok bool) {
	state := x25519{ephemeral: newEphemeral(random)}.start(noise.Config{Pattern: noise.HandshakeN, Initiator: true, Prologue: prologue, PeerStatic: k.Encryption()})
	envelope, cipher, _, err := state.WriteMessage(nil, nil)
	if err != nil {
		return nil, secret, false
	}
	return envelope, cipher.UnsafeKey(), true
}

// Disclose returns the secret in an envelope, if that is for this key.
func (s *Secret) Disclose(prologue, envelope []byte) (secret [32]byte, ok bool) {
	state := x25519{static: s.keys().encryption}.start(noise.Config{Pattern: noise.HandshakeN, Prologue: prologue})
	_, cipher, _, err := state.ReadMessage(nil, envelope)
	if err != nil {
		return secret, false
	}
	return cipher.UnsafeKey(), true
}
