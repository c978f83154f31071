package udp

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"testing"

	"github.com/mchannel-go/manet/stack"
)

func onBothPaths(t *testing.T, test func(t *testing.T, path func(*node))) {
	t.Run("fastest", func(t *testing.T) { test(t, func(*node) {}) })
	t.Run("portable", func(t *testing.T) { test(t, portable) })
}

// checkTrio wants three nodes that hear each other on their first interface.
func checkTrio(t *testing.T, a, b, c *node) {
	t.Helper()
	nodes := []*node{a, b, c}
	for i, n := range nodes {
		n.send(0, everyone, fmt.Sprint("all from ", i))
		n.send(0, nodes[(i+1)%3].addr(), fmt.Sprint("one from ", i))
	}
	for i, n := range nodes {
		before, after := (i+2)%3, (i+1)%3
		n.expectOnly(t, fmt.Sprint("all from ", before), fmt.Sprint("all from ", after), fmt.Sprint("one from ", before))
		for _, kind := range []string{"all from ", "one from "} {
			if r := n.expect(t, fmt.Sprint(kind, before)); r.from != nodes[before].addr() || r.iface != 0 {
				t.Errorf("node %d got %+v, want it from %v on interface 0", i, r, nodes[before].addr())
			}
		}
	}
}

func TestNodesShareLoopback(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path func(*node)) {
		text := onLoopback(t)
		a, b, c := run(t, text, path), run(t, text, path), run(t, text, path)
		if a.addr().Port() != a.udp.port || b.addr().Port() == a.udp.port {
			t.Errorf("the nodes are at %v and %v; only the first should have port %d", a.addr(), b.addr(), a.udp.port)
		}
		checkTrio(t, a, b, c)
		contains(t, b.diagnosis(), "Only loopback", "unicasts come to port")
	})
}

// checkBursts sends runs of equal and unequal sizes, which must keep their bounds
// and their order.
func checkBursts(t *testing.T, from, to *node, addr netip.AddrPort) {
	t.Helper()
	random, mtu := rand.New(rand.NewPCG(1, 2)), from.interfaces()[0].MTU
	to.do(func() { to.got = nil })
	var want []string
	for range 20 {
		size, change := mtu, random.IntN(40)+2
		from.do(func() {
			for range 1 + random.IntN(100) {
				if random.IntN(change) == 0 {
					size = 1 + random.IntN(mtu)
				}
				content := bytes.Repeat([]byte{byte(len(want))}, size)
				want = append(want, string(content))
				from.down(0, addr, content)
			}
		})
		to.await(t, "a burst", func() bool { return len(to.got) >= len(want) })
	}
	if !slices.Equal(to.texts(), want) {
		t.Errorf("the %d packets to %v did not arrive as they were sent", len(want), addr)
	}
}

func TestBurstsKeepBoundsAndOrder(t *testing.T) {
	text := onLoopback(t)
	nodes := []*node{run(t, text), run(t, text), run(t, text, portable)}
	for _, pair := range [][2]int{{0, 1}, {0, 2}, {2, 1}} {
		from, to := nodes[pair[0]], nodes[pair[1]]
		checkBursts(t, from, to, to.addr())
	}
	onBothPaths(t, func(t *testing.T, path func(*node)) {
		text := onLoopback(t)
		checkBursts(t, run(t, text), run(t, text, path), everyone)
	})
}

func TestStopSendsTheGoodbye(t *testing.T) {
	onBothPaths(t, func(t *testing.T, path func(*node)) {
		text := onLoopback(t)
		a, b := run(t, text, path), run(t, text, path)
		port := a.addr().Port()
		a.do(func() { a.onStop = func() { a.down(0, everyone, []byte("bye")) } })
		a.stop()
		b.expectOnly(t, "bye")
		if got := run(t, text).addr().Port(); got != port {
			t.Errorf("the next node has port %d, so %d was not given back", got, port)
		}
	})
}

func TestFullHoldsBackUntilTheTurnEnds(t *testing.T) {
	text := onLoopback(t)
	a, b := run(t, text), run(t, text)
	const total = 2*batchSize + 10
	to, sent := b.addr(), 0
	var drained []int
	drain := func() {
		before := sent
		for ; sent < total && !a.udp.Full(&stack.Envelope{}); sent++ {
			a.down(0, to, []byte(strconv.Itoa(sent)))
		}
		drained = append(drained, sent-before)
	}
	a.do(func() {
		a.onRoom = drain
		drain()
	})
	b.await(t, "every packet", func() bool { return len(b.got) == total })
	a.do(func() {
		if drained[0] != 1 || drained[1] != batchSize-1 {
			t.Errorf("packets were taken in lots of %v; want one, then the rest of a batch", drained)
		}
	})
}

func TestUnsendablePacketsAreCounted(t *testing.T) {
	a := run(t, onLoopback(t))
	a.send(9, everyone, "no such interface")
	a.send(0, everyone, string(make([]byte, a.interfaces()[0].MTU+1)))
	if lost, large, sent := a.counted("udp.dropped_no_interface"), a.counted("udp.dropped_too_large"), a.counted("udp.sent"); lost != 1 || large != 1 || sent != 0 {
		t.Errorf("%d without an interface, %d too large, %d sent; want 1, 1, 0", lost, large, sent)
	}
}

// pingPong returns a function that sends count packets to a node and waits for
// their echoes.
func pingPong(t testing.TB, count, size int) func() {
	text := onLoopback(t)
	done, pending := make(chan struct{}, 1), 0
	a := run(t, text, func(n *node) {
		n.onPacket = func(p *stack.Packet) {
			p.Release()
			pending--
			if pending == 0 {
				done <- struct{}{}
			}
		}
	})
	b := run(t, text, func(n *node) { n.onPacket = n.udp.Down })
	to, content := b.addr(), make([]byte, size)
	burst := func() {
		pending = count
		for range count {
			a.down(0, to, content)
		}
	}
	return func() {
		a.do(burst)
		<-done
	}
}

func BenchmarkEcho(b *testing.B) {
	for _, count := range []int{1, batchSize} {
		b.Run(fmt.Sprint("burst=", count), func(b *testing.B) {
			round := pingPong(b, count, 1400)
			b.ReportAllocs()
			for b.Loop() {
				round()
			}
			b.ReportMetric(float64(2*count*b.N)/b.Elapsed().Seconds(), "datagrams/s")
		})
	}
}
