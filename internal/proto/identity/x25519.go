package identity

import (
	"bytes"
	"crypto/ecdh"
	"io"

	"github.com/flynn/noise"
)

// x25519 is Noise's function 25519 for one side of a handshake. It holds that side's keys, where
// the library's own would derive the public key again for each use, at twice the cost.
type x25519 struct{ static, ephemeral *ecdh.PrivateKey }

func newEphemeral(random io.Reader) *ecdh.PrivateKey {
	var seed [half]byte
	must(io.ReadFull(random, seed[:])) // GenerateKey would not use the emulator's source.
	return must(ecdh.X25519().NewPrivateKey(seed[:]))
}

func pairOf(key *ecdh.PrivateKey) noise.DHKey {
	if key == nil {
		return noise.DHKey{}
	}
	return noise.DHKey{Private: key.Bytes(), Public: key.PublicKey().Bytes()}
}

// start returns the first state of a handshake with these keys.
func (x x25519) start(config noise.Config) *noise.HandshakeState {
	config.CipherSuite, config.StaticKeypair = noise.NewCipherSuite(x, noise.CipherAESGCM, noise.HashSHA256), pairOf(x.static)
	return must(noise.NewHandshakeState(config))
}

func (x x25519) GenerateKeypair(io.Reader) (noise.DHKey, error) { return pairOf(x.ephemeral), nil }

func (x x25519) DH(private, public []byte) ([]byte, error) {
	own := x.static
	if x.ephemeral != nil && bytes.Equal(private, x.ephemeral.Bytes()) {
		own = x.ephemeral
	}
	other, err := ecdh.X25519().NewPublicKey(public)
	if err != nil {
		return nil, err
	}
	return own.ECDH(other)
}

func (x25519) DHLen() int { return half }

func (x25519) DHName() string { return "25519" }
