package stack

import (
	"net/netip"
	"slices"
	"sync"
)

// Class says what a packet is for. It decides which packet goes first, and how a
// frame is counted: as the highest class that it holds.
type Class uint8

// The classes, most urgent first.
const (
	Control Class = iota // Routing and membership.
	Ack                  // Acknowledgements and requests for repair.
	Data                 // Anything that holds payload.
)

// Flags are facts about a packet that layers tell each other.
type Flags uint8

// The flags.
const (
	// Datagram asks for no end-to-end ordering or repair. A layer sets it on
	// packets that it repairs itself, and finds it set when they arrive.
	Datagram Flags = 1 << iota
	// Congested is set on the way by a node at which the packet waited long.
	Congested
	// Broadcast asks that Targets be served by one broadcast, whatever it costs.
	Broadcast
	// Scoped marks a message for some of a group's members, named in Targets.
	Scoped
)

// Envelope is what the layers of one node know about a packet besides its bytes.
// It is not sent: a layer writes what its peer needs into a header.
type Envelope struct {
	// From is the sender of a packet on its way up.
	From NodeID
	// To is the one receiver, or zero for a packet to many.
	To NodeID
	// Targets, when To is zero, narrows the receivers. Above the multicast layer
	// they are members of Group; below it, neighbours.
	Targets []NodeID
	// Group is the channel that the packet belongs to.
	Group GroupID
	// Token is the incarnation: it tells one joining of Group by From from another.
	// It is set on the way up by the layer that orders the stream.
	Token uint32
	Class Class
	Flags Flags
	// Interface and Addr are the neighbour, below the routing layer: the source
	// on the way up, and the destination on the way down, where the zero Addr
	// means a broadcast.
	Interface int
	Addr      netip.AddrPort
	// Options carries the application's wishes for a send down the stack. A layer
	// that replaces a packet hands it on.
	Options any
}

// Packet is a pooled buffer with room for headers in front. It has one owner at
// a time: handing it to another layer gives it away, and its last owner calls
// Release.
type Packet struct {
	Envelope
	buf      []byte // The content is buf[start:].
	start    int
	released bool
	pooled   *[pooledSize]byte
	large    *buffer // Holds buf, if that has outgrown pooled.
}

const (
	headroom   = 256
	pooledSize = 2048
)

var packets = sync.Pool{New: func() any { return &Packet{pooled: new([pooledSize]byte)} }}

// buffer is memory for a packet of several datagrams.
type buffer struct {
	bytes []byte
	pool  *sync.Pool
	// outgrown is the packet's buffer before this one, into which its owner may still point.
	outgrown *buffer
}

// largeSizes are those of the buffers. They are few, so that a growing packet is seldom copied.
var (
	largeSizes = [...]int{4 * pooledSize, 16 * pooledSize}
	buffers    [len(largeSizes)]sync.Pool
)

// grow makes room for n more bytes at the end.
func (p *Packet) grow(n int) {
	class, _ := slices.BinarySearch(largeSizes[:], len(p.buf)+n)
	if class == len(buffers) {
		p.buf = slices.Grow(p.buf, n)
		return
	}
	b, _ := buffers[class].Get().(*buffer)
	if b == nil {
		b = &buffer{bytes: make([]byte, 0, largeSizes[class]), pool: &buffers[class]}
	}
	p.buf, p.large, b.outgrown = append(b.bytes, p.buf...), b, p.large
}

func (p *Packet) releaseLarge() {
	for b := p.large; b != nil; b = p.large {
		p.large, b.outgrown = b.outgrown, nil
		b.pool.Put(b)
	}
}

// NewPacket returns a packet with an empty envelope and a copy of content.
func NewPacket(content []byte) *Packet {
	p, _ := packets.Get().(*Packet)
	p.buf, p.start, p.released = p.pooled[:headroom], headroom, false
	p.Append(content...)
	return p
}

// Bytes returns the content, which may be changed in place. It is good until the
// packet is changed or given away.
func (p *Packet) Bytes() []byte { return p.buf[p.start:] }

// Len returns the length of the content.
func (p *Packet) Len() int { return len(p.buf) - p.start }

// Push puts a header in front of the content.
func (p *Packet) Push(header ...byte) {
	if len(header) > p.start {
		room := len(header) + headroom
		p.buf, p.start = append(make([]byte, room, room+p.Len()), p.Bytes()...), room
	}
	p.start -= len(header)
	copy(p.buf[p.start:], header)
}

// Pull takes n bytes off the front and returns them; they are good until the next
// Push. If there are fewer, it takes none and returns nil.
func (p *Packet) Pull(n int) []byte {
	if n < 0 || n > p.Len() {
		return nil
	}
	p.start += n
	return p.buf[p.start-n : p.start]
}

// Append adds bytes at the end.
func (p *Packet) Append(b ...byte) {
	if len(b) > cap(p.buf)-len(p.buf) {
		p.grow(len(b))
	}
	p.buf = append(p.buf, b...)
}

// Resize cuts the content to n bytes, or extends it with bytes of no set value.
func (p *Packet) Resize(n int) {
	p.buf = slices.Grow(p.buf, max(0, n-p.Len()))[:p.start+n]
}

// Clone returns a packet with the same content and envelope.
func (p *Packet) Clone() *Packet {
	c := NewPacket(p.Bytes())
	targets := append(c.Targets, p.Targets...)
	c.Envelope = p.Envelope
	c.Targets = targets
	return c
}

// Detach releases the packet and returns its content for keeps.
func (p *Packet) Detach() []byte {
	content := p.Bytes()
	if cap(p.buf) == pooledSize || p.large != nil || cap(p.buf) > 2*len(content) { // Or it would keep long headers alive.
		content = append(make([]byte, 0, len(content)), content...)
	}
	p.Release()
	return content
}

// Release returns the packet to the pool, with the memory of its Targets: fill
// them by appending, never with a slice that is kept elsewhere. Releasing twice
// panics, since two owners would corrupt each other's data.
func (p *Packet) Release() {
	if p.released {
		panic("stack: a packet was released twice")
	}
	p.Envelope = Envelope{Targets: p.Targets[:0]}
	p.buf, p.start, p.released = nil, 0, true
	p.releaseLarge()
	packets.Put(p)
}
