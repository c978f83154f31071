// Package seal has what the network key and channel keys share: the cipher of one
// sender's run, and the mark of a sealed datagram.
package seal

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/rand"
	"io"
)

const (
	// SaltSize is the length of a Salt.
	SaltSize = 12
	// TagSize is what the cipher adds to a text.
	TagSize = 16
)

// Salt names one run of one sender, and makes its subkey differ from every other's.
type Salt [SaltSize]byte

// NewSalt reads a salt from random, or from crypto/rand if that is nil. It panics
// if the source fails, as crypto/rand does, since no salt would then be safe.
func NewSalt(random io.Reader) (s Salt) {
	if random == nil {
		random = rand.Reader
	}
	if _, err := io.ReadFull(random, s[:]); err != nil {
		panic("seal: no randomness: " + err.Error())
	}
	return s
}

// Block returns AES-256 under key.
func Block(key [32]byte) cipher.Block {
	block, _ := aes.NewCipher(key[:]) // Only the key's length can be wrong.
	return block
}

// AEAD returns AES-256-GCM under key, with nonces of 12 bytes.
func AEAD(key [32]byte) cipher.AEAD {
	aead, err := cipher.NewGCM(Block(key))
	if err != nil { // Only GODEBUG=fips140=only refuses.
		panic("seal: " + err.Error())
	}
	return aead
}

// The first byte of a sealed datagram. That of an OLSR packet is at most 5.
const (
	Unicast   = 0xe8
	Broadcast = 0xe9
	Handshake = 0xea
)

// A sealed datagram is its kind, the salt, two bytes that tell the key, a counter
// of four bytes, the text and the tag.
const (
	DatagramHeader   = 1 + SaltSize + 2 + 4
	DatagramOverhead = DatagramHeader + TagSize
)

// IsSealed reports whether a datagram has the form of a sealed one.
func IsSealed(datagram []byte) bool {
	return len(datagram) >= DatagramOverhead && datagram[0] >= Unicast && datagram[0] <= Handshake
}
