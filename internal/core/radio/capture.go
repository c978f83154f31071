package radio

import (
	"encoding/binary"
	"io"
	"time"
)

// capture writes frames in the pcap format, each as an IPv4 packet with no link-layer header.
type capture struct {
	w      io.Writer // Nil if there is none, or once it has ended.
	err    error
	record []byte
	id     uint16
}

func newCapture(w io.Writer) *capture {
	const nanoseconds, version, snapLength, linkTypeRaw = 0xa1b23c4d, 2<<16 | 4, 65535, 101
	c := &capture{w: w}
	if w != nil {
		c.put(nanoseconds, version, 0, 0, snapLength, linkTypeRaw)
		c.flush()
	}
	return c
}

// add writes f, which goes to a vertex or, with 0, to all. A routed frame has the addresses of
// its hop, since nothing else would show who sent it.
func (c *capture) add(f *frame, to int, at time.Duration) {
	const ipHeader, ttl, udp = 20, 64, 17
	size := uint32(len(f.data) + Headers)
	destination, port := uint32(0xffffffff), f.source.Port()
	if !f.broadcast() {
		destination, port = uint32(ID(to)), f.to.Port()
	}
	c.id++
	ip := [...]uint32{0x45<<24 | size, uint32(c.id) << 16, ttl<<24 | udp<<16, uint32(ID(f.from.vertex.number)), destination}
	var sum uint32
	for _, word := range ip {
		sum += word>>16 + word&0xffff
	}
	sum = sum>>16 + sum&0xffff
	ip[2] |= uint32(^uint16(sum>>16 + sum))

	c.put(uint32(at/time.Second), uint32(at%time.Second), size, size)
	c.put(ip[:]...)
	c.put(uint32(f.source.Port())<<16|uint32(port), (size-ipHeader)<<16) // UDP may go without a checksum.
	c.record = append(c.record, f.data...)
	c.flush()
}

func (c *capture) put(words ...uint32) {
	for _, word := range words {
		c.record = binary.BigEndian.AppendUint32(c.record, word)
	}
}

func (c *capture) flush() {
	_, c.err = c.w.Write(c.record)
	c.record = c.record[:0]
	if c.err != nil {
		c.w = nil
	}
}

// EndCapture stops writing to Config.Capture, and returns the error that stopped it earlier, if any.
func (m *Medium) EndCapture() error {
	m.capture.w = nil
	return m.capture.err
}
