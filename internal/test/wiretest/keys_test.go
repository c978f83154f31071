package wiretest

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/hmac"
	"crypto/sha256"
	"net/netip"
)

// subkey is HKDF-Expand, which for 32 bytes is one HMAC.
func subkey(key []byte, label string, context []byte) []byte {
	mac := hmac.New(sha256.New, key)
	mac.Write(cat([]byte(label), u8(0), context, u8(1)))
	return mac.Sum(nil)
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func gcm(key []byte) cipher.AEAD { return must(cipher.NewGCM(must(aes.NewCipher(key)))) }

// sealer is one run under a network key.
type sealer struct {
	key, salt, challenge []byte
	unicasts, broadcasts uint32
	proved               bool // The neighbour has answered the challenge.
}

func (s *sealer) mark(salt []byte) []byte {
	block := cat(salt, u32(0))
	must(aes.NewCipher(subkey(s.key, "mchannel network mark", nil))).Encrypt(block, block)
	return block[:2]
}

func (s *sealer) cipher(head []byte, from, to netip.AddrPort) (aead cipher.AEAD, nonce, associated []byte) {
	address := func(a netip.AddrPort) []byte {
		ip := a.Addr().As16()
		return cat(ip[:], u16(int(a.Port())))
	}
	associated = cat(head, address(from))
	if head[0] != 0xe9 {
		associated = cat(associated, address(to))
	}
	return gcm(subkey(s.key, "mchannel network run", head[1:13])), cat(head[:1], make([]byte, 7), head[15:]), associated
}

func (s *sealer) seal(kind byte, text []byte, from, to netip.AddrPort) []byte {
	counter := &s.unicasts
	if kind == 0xe9 {
		counter = &s.broadcasts
	}
	head := cat(u8(kind), s.salt, s.mark(s.salt), u32(*counter))
	*counter++
	aead, nonce, associated := s.cipher(head, from, to)
	return aead.Seal(head, nonce, text, associated)
}

// unseal returns a datagram's text, or nil if it is a handshake or comes before one.
func (p *peer) unseal(r reader, from netip.AddrPort) reader {
	s, head := p.sealer, r.take(19)
	aead, nonce, associated := s.cipher(head, from, p.radio.Addr)
	r, err := aead.Open(nil, nonce, r, associated)
	if err != nil || !bytes.Equal(head[13:15], s.mark(head[1:13])) {
		p.t.Errorf("a datagram with the header %x has the wrong mark or tag (%v)", head, err)
		return nil
	}
	if head[0] == 0xea {
		none, challenge := make([]byte, 12), r.take(12)
		if bytes.Equal(r.take(12), s.challenge) {
			s.proved = true
		}
		if !bytes.Equal(challenge, none) {
			p.transmit(s.seal(0xea, cat(s.challenge, challenge, u32(s.broadcasts), p.later), p.radio.Addr, from), from)
		}
	} else if s.proved {
		return r
	}
	return nil
}
