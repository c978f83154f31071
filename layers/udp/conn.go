package udp

import (
	"errors"
	"net/netip"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// maxDatagram is more than UDP can carry, so nothing read is ever cut short.
const maxDatagram = 1 << 16

var errWouldBlock = errors.New("the socket is full")

// A conn moves datagrams through a socket. One goroutine may send while another
// receives.
type conn interface {
	// send sends some packets from the front, each to its Addr, and says how many.
	// An error is about the next one. Unless it may wait, it returns errWouldBlock
	// when that one would have to.
	send(packets []*stack.Packet, wait bool) (int, error)
	// receive waits for arrivals, which are good until the next call.
	receive() ([]arrival, error)
	// endReading frees what receive needs.
	endReading()
	// giveUpAfter bounds the waiting in send.
	giveUpAfter(time.Duration)
	// close ends any waiting. It may be called twice.
	close()
}

// An arrival is datagrams from one sender, end to end. All but the last have
// segment bytes.
type arrival struct {
	from    netip.AddrPort // Without a zone.
	data    []byte
	segment int
}

// portableConn needs nothing but package net. That cannot send without perhaps
// waiting, so everything goes through the link's writer.
type portableConn struct {
	*socket
	zone   string
	buffer []byte
	one    [1]arrival

	write   func([]byte, netip.AddrPort) (int, error) // Tests replace it.
	stalled bool                                      // Waiting for buffers was in vain.
}

func newPortableConn(s *socket) conn {
	// The zone is a name where one is known, since package net lists all interfaces
	// each time that it meets a number.
	c := &portableConn{socket: s, zone: s.on.name, write: s.udp.WriteToUDPAddrPort}
	if given, err := netip.ParseAddr(s.on.name); err == nil {
		c.zone = given.Zone()
	}
	return c
}

func (c *portableConn) send(packets []*stack.Packet, wait bool) (int, error) {
	if !wait {
		return 0, errWouldBlock
	}
	for i, p := range packets {
		to := netip.AddrPortFrom(p.Addr.Addr().WithZone(c.zone), p.Addr.Port())
		if err := c.writeWithBackoff(p.Bytes(), to); err != nil {
			return i, err
		}
	}
	return len(packets), nil
}

// writeWithBackoff waits out ENOBUFS, which macOS returns for a full interface queue
// where Linux would block. Otherwise the tail of each burst would be lost. A queue
// that does not drain is waited for once, so that its error is soon reported.
func (c *portableConn) writeWithBackoff(data []byte, to netip.AddrPort) error {
	const longestPause = 64 * time.Millisecond
	for pause := time.Millisecond; ; pause *= 2 {
		_, err := c.write(data, to)
		if full := errors.Is(err, errNoBuffers); !full || c.stalled || pause > longestPause {
			c.stalled = full
			return err
		}
		time.Sleep(pause)
	}
}

func (c *portableConn) receive() ([]arrival, error) {
	if c.buffer == nil {
		c.buffer = make([]byte, maxDatagram)
	}
	n, from, err := c.udp.ReadFromUDPAddrPort(c.buffer)
	if err != nil {
		return nil, err
	}
	// A socket that is bound to no address also hears the other devices.
	if zone := from.Addr().Zone(); c.local.Addr().IsUnspecified() && zone != "" &&
		zone != c.on.name && zone != strconv.Itoa(c.on.device) {
		return nil, nil
	}
	c.one[0] = arrival{bare(from), c.buffer[:n], n}
	return c.one[:], nil
}

func (c *portableConn) endReading() {}
