package seal

import (
	"crypto/cipher"
	"encoding/binary"
	"encoding/hex"
	"io"

	"github.com/mchannel-go/manet/internal/proto/rpc"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// Deriver is a secure.Key.
type Deriver interface {
	Derive(purpose string, salt []byte) [32]byte
}

const (
	messageHeader = SaltSize + 8 // The salt and a counter.
	maxSenders    = 4096
)

// Channel seals and opens the whole messages of one joining of a group.
//
// Invariants:
//   - Each joining seals with a subkey of its own and a counter that only grows, so no
//     nonce is used twice.
//   - A message opens only for the group, the sender and the receiver or scope that it
//     was sealed for.
//   - Only an authentic message changes senders. That holds the run last heard from each
//     of at most maxSenders, and replays are refused only within those runs.
type Channel struct {
	key     Deriver
	group   string
	salt    Salt
	aead    cipher.AEAD
	counter uint64
	senders map[stack.NodeID]*sender

	// Scratch, which would otherwise be allocated for each message.
	header [messageHeader]byte
	nonce  [12]byte
	bound  [9]byte
}

type sender struct {
	salt Salt
	aead cipher.AEAD
	// A sender's group, private and scoped messages are not ordered among each other.
	group, private, scoped serial.Window
}

// NewChannel starts a run with a salt from random; see [NewSalt].
func NewChannel(key Deriver, group string, random io.Reader) *Channel {
	c := &Channel{key: key, group: group, salt: NewSalt(random), senders: map[stack.NodeID]*sender{}}
	c.aead = c.cipher(c.salt)
	return c
}

// Alias returns the name under which the network knows the group. It depends on the
// key, so that members with different keys never meet.
func (c *Channel) Alias() string {
	sum := c.key.Derive("mchannel channel name", []byte(c.group))
	return "sealed:" + hex.EncodeToString(sum[:12])
}

func (c *Channel) cipher(salt Salt) cipher.AEAD {
	return AEAD(c.key.Derive("mchannel channel run", append(salt[:], c.group...)))
}

// bind returns what a message is tied to: its sender, whom it is for, and whether it is part of a call.
func (c *Channel) bind(from stack.NodeID, e *stack.Envelope) []byte {
	to, kind := e.To, byte(0)
	if e.Flags&stack.Scoped != 0 {
		to, kind = 0, 1
	}
	if e.Flags&rpc.Flag != 0 {
		kind |= 2
	}
	b := binary.BigEndian.AppendUint32(c.bound[:0], uint32(from))
	return append(binary.BigEndian.AppendUint32(b, uint32(to)), kind)
}

// Seal encrypts a message that the node from sends.
func (c *Channel) Seal(p *stack.Packet, from stack.NodeID) {
	binary.BigEndian.PutUint64(c.nonce[4:], c.counter)
	c.counter++
	size := p.Len()
	p.Resize(size + TagSize)
	c.aead.Seal(p.Bytes()[:0], c.nonce[:], p.Bytes()[:size], c.bind(from, &p.Envelope))
	p.Push(append(append(c.header[:0], c.salt[:]...), c.nonce[4:]...)...)
}

// Open decrypts a message, and reports whether it is authentic and new. If it is
// not, p's content is undefined.
func (c *Channel) Open(p *stack.Packet) bool {
	header := p.Pull(messageHeader)
	if header == nil {
		return false
	}
	known := c.senders[p.From]
	s := known
	if salt := Salt(header); s == nil || s.salt != salt {
		s = &sender{salt: salt, aead: c.cipher(salt)}
	}
	copy(c.nonce[4:], header[SaltSize:])
	text, err := s.aead.Open(p.Bytes()[:0], c.nonce[:], p.Bytes(), c.bind(p.From, &p.Envelope))
	if err != nil {
		return false
	}
	p.Resize(len(text))
	if s != known {
		if known == nil && len(c.senders) >= maxSenders {
			clear(c.senders)
		}
		c.senders[p.From] = s
	}
	window := &s.group
	if p.Flags&stack.Scoped != 0 {
		window = &s.scoped
	} else if p.To != 0 {
		window = &s.private
	}
	return window.Admit(binary.BigEndian.Uint64(c.nonce[4:]))
}
