// Package identity says who a node is: its key pair, the credential that it shows to
// others, and the handshake with which two members prove their keys and agree on a session.
package identity

import (
	"crypto/ecdh"
	"crypto/ed25519"
	"crypto/hkdf"
	"crypto/sha256"
	"fmt"
	"sync"
)

// Key is a node's public key: an Ed25519 key for signatures, then an X25519 key for
// encryption. It is a string so that it can be compared, and is cheap to pass on. The
// empty Key is none.
//
// A node is known by both halves together. Whoever borrows one half of another's key
// is therefore somebody else, and a protocol need only prove the half that it uses.
type Key string

// KeySize is the length of a Key.
const KeySize = 2 * half

const half = 32

// Signing returns the half that checks signatures.
func (k Key) Signing() ed25519.PublicKey { return ed25519.PublicKey(k[:half]) }

// Encryption returns the half that messages are sealed to.
func (k Key) Encryption() []byte { return []byte(k[half:]) }

// Seed is all that is kept of a key pair.
type Seed [32]byte

// Secret is a node's key pair. It is safe from any goroutine.
type Secret struct {
	seed Seed
	// The keys are derived at their first use, since most emulated nodes never need them.
	derived    sync.Once
	signing    ed25519.PrivateKey
	encryption *ecdh.PrivateKey
	public     Key
}

// NewSecret returns the key pair of a seed.
func NewSecret(seed Seed) *Secret { return &Secret{seed: seed} }

// Derive returns a secret that only the holders of the key pair know, one for each purpose.
func (s *Secret) Derive(purpose string) []byte {
	return must(hkdf.Expand(sha256.New, s.seed[:], purpose, half))
}

func (s *Secret) keys() *Secret {
	s.derived.Do(func() {
		s.signing = ed25519.NewKeyFromSeed(s.Derive("mchannel signing key"))
		s.encryption = must(ecdh.X25519().NewPrivateKey(s.Derive("mchannel encryption key")))
		s.public = Key(s.signing[ed25519.SeedSize:]) + Key(s.encryption.PublicKey().Bytes())
	})
	return s
}

// Public returns the public key.
func (s *Secret) Public() Key { return s.keys().public }

// Signer returns the private half that signs.
func (s *Secret) Signer() ed25519.PrivateKey { return s.keys().signing }

// Format keeps the secret out of logs and errors.
func (*Secret) Format(f fmt.State, _ rune) { _, _ = f.Write([]byte("(hidden key)")) }

// must is for calls that only a wrong length or GODEBUG=fips140=only can fail.
func must[T any](value T, err error) T {
	if err != nil {
		panic("identity: " + err.Error())
	}
	return value
}
