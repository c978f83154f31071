package udp

import (
	"strings"
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/mchannel-go/manet/stack"
)

func (n *node) batchConn(t *testing.T) (c *batchConn) {
	t.Helper()
	ok := false
	n.do(func() { c, ok = n.udp.links[0].own.(*batchConn) })
	if !ok {
		t.Fatal("the node does not use batches")
	}
	return c
}

func TestSegmentingFallsBack(t *testing.T) {
	l := newLab(t, twoMachines)
	a, b := l.run(1, "UDP"), l.run(2, "UDP")
	c := a.batchConn(t)
	check := func(want bool) {
		t.Helper()
		checkBursts(t, a, b, b.addr())
		checkBursts(t, a, b, everyone)
		a.do(func() {
			if c.out.gsoUnicast != want || c.out.gsoBroadcast != want {
				t.Errorf("GSO is %v for unicasts and %v for broadcasts, want %v", c.out.gsoUnicast, c.out.gsoBroadcast, want)
			}
		})
	}
	check(true)
	// Linux refuses to segment for a socket that sends no checksums.
	if err := c.control(func(fd handle) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_NO_CHECK, 1) }); err != nil {
		t.Fatal(err)
	}
	check(false)
}

// slowNode returns a node whose socket really fills, and its neighbour.
func slowNode(t *testing.T, rate string) (l lab, a, b *node) {
	t.Helper()
	l = newLab(t, twoMachines)
	if err := l.Run(1, strings.Fields("tc qdisc add dev wlan0 root tbf burst 4k limit 10m rate "+rate)...); err != nil {
		t.Skip("cannot slow the link down:", err)
	}
	a, b = l.run(1, "UDP"), l.run(2, "UDP")
	if err := a.batchConn(t).udp.SetWriteBuffer(16 << 10); err != nil {
		t.Fatal(err)
	}
	return l, a, b
}

// offer sends count packets as the layer has room.
func (n *node) offer(count int) {
	n.do(func() {
		n.onRoom = func() {
			for ; count > 0 && !n.udp.Full(&stack.Envelope{}); count-- {
				n.down(0, everyone, make([]byte, 1400))
			}
		}
		n.onRoom()
	})
}

func TestSlowLinkLosesNothing(t *testing.T) {
	_, a, b := slowNode(t, "50mbit")
	a.offer(1000)
	b.await(t, "every packet", func() bool { return len(b.got) == 1000 })
	if a.counted("udp.send_waits") == 0 {
		t.Error("the socket never filled")
	}
}

func TestStalledLinkDelaysNeitherLoopNorStop(t *testing.T) {
	_, a, _ := slowNode(t, "8kbit")
	began := time.Now()
	a.offer(1000)
	a.await(t, "a full socket", func() bool { return a.udp.links[0].blocked })
	a.stop()
	if took := time.Since(began); took > 8*linger {
		t.Errorf("filling the socket and stopping took %v", took)
	}
}

func TestLosingAFullLinkFreesItsSenders(t *testing.T) {
	l, a, _ := slowNode(t, "8kbit")
	a.offer(1000)
	l.ip(1, "address flush dev wlan0")
	a.await(t, "every packet to be accounted for", func() bool {
		c := a.udp.count
		return *c.sent+*c.sendErrors+*c.noInterface == 1000
	})
}
