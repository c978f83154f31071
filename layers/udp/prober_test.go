package udp

import (
	"fmt"
	"net/netip"
	"reflect"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/stack"
)

func FuzzProbe(f *testing.F) {
	f.Add(probe{deaf: true, prefixes: prefixes("10.77.0.1/16", "10.1.1.1/32")}.encode())
	f.Add(append(probe{reply: true, prefixes: prefixes("10.77.0.1/16")}.encode(), "later"...))
	f.Add([]byte("\x00\x00MCprob\x00\x02\x0a\x00\x00\x01\x10"))
	f.Add([]byte("\x00\x00MCprob\x00\x01\x0a\x00\x00\x01\x21"))
	f.Fuzz(func(t *testing.T, datagram []byte) {
		if p, ok := parseProbe(datagram); ok {
			if again, _ := parseProbe(p.encode()); !reflect.DeepEqual(p, again) {
				t.Errorf("%+v came back as %+v", p, again)
			}
		}
	})
}

// chatter has the nodes broadcast on all their interfaces, as a routing layer does, until done.
func chatter(t *testing.T, what string, done func() bool, nodes ...*node) {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s\n%s", what, nodes[0].diagnosis())
		}
		for _, n := range nodes {
			for _, i := range n.interfaces() {
				n.send(i.Index, everyone, "beacon")
			}
		}
	}
}

// probesAfterACheck has the node look for a reason to probe, with no pause to hold it back.
func (n *node) probesAfterACheck() uint64 {
	n.do(func() {
		p := n.udp.probers["wlan0"]
		p.pause = 0
		p.check()
	})
	return n.counted("udp.probes_sent")
}

func TestProbesNeedAReason(t *testing.T) {
	l := newLab(t, netlab.Config{Nodes: 2, IPv6: true})
	a := l.run(1, "UDP")
	a.await(t, "the probe of a lone node", func() bool { return *a.udp.count.probes == 1 })
	if sent := a.probesAfterACheck(); sent != 1 {
		t.Errorf("a node that stays alone has sent %d probes", sent)
	}
	b := l.run(2, "UDP")
	converse(t, a, 0, b, "out")
	converse(t, b, 0, a, "in")
	if sent := a.probesAfterACheck(); sent != 1 || len(a.interfaces()) != 1 {
		t.Errorf("beside a neighbour it has sent %d probes, and uses %+v", sent, a.interfaces())
	}
}

func TestFallbacksEndWhenAddressesAreMended(t *testing.T) {
	l := newLab(t, netlab.Config{Nodes: 2, IPv6: true})
	l.ip(2, "-4 address flush dev wlan0", "address add 192.168.10.2/24 dev wlan0")
	brief := func(n *node) { n.udp.standbyHold = time.Second }
	a, b := l.run(1, "UDP", brief), l.run(2, "UDP", brief)
	state := func() (text string) {
		for _, n := range []*node{a, b} {
			n.do(func() {
				n.udp.watcher.poke()
				for _, k := range n.udp.links {
					if n.udp.inUse(k) {
						text += fmt.Sprint(n.udp.everyoneOn(k).Addr(), " ")
					}
				}
			})
		}
		return text
	}
	chatter(t, "both fallbacks", func() bool { return state() == "255.255.255.255 ff02::1 255.255.255.255 ff02::1 " }, a, b)
	l.ip(2, "-4 address flush dev wlan0", "address add 10.77.0.2/16 dev wlan0")
	chatter(t, "their end", func() bool {
		for _, i := range a.interfaces() { // Unicasts must not keep IPv6 in use.
			if i.Addr.Addr().Is6() {
				a.send(i.Index, netip.AddrPortFrom(l.LinkLocal(2).WithZone(""), defaultPort), "poll")
			}
		}
		return state() == "10.77.255.255 10.77.255.255 "
	}, a, b)
}

// A node that restarts must not depend on its neighbour's own probes, which may be minutes apart.
func TestKnockShowsAnotherMask(t *testing.T) {
	for _, address := range []string{"10.77.0.2/24", "10.77.5.2/24", "10.77.0.2/32"} {
		t.Run(address, func(t *testing.T) {
			l := newLab(t, twoMachines)
			l.ip(2, "address flush dev wlan0", "address add "+address+" dev wlan0")
			b := l.run(2, "UDP")
			b.do(func() { b.udp.probers["wlan0"].sentAt = time.Hour })
			a := l.run(1, "UDP")
			chatter(t, "a wide link", func() (wide bool) {
				a.do(func() { wide = a.udp.everyoneOn(a.udp.links[0]).Addr() == limitedBroadcast })
				return wide
			}, a, b)
			converse(t, a, 0, b, "out")
			converse(t, b, 0, a, "in")
		})
	}
}

func TestTrialFindsAnotherSubnet(t *testing.T) {
	l := newLab(t, twoMachines)
	l.ip(2, "address flush dev wlan0", "address add 192.168.10.2/24 dev wlan0")
	a, b := l.run(1, "UDP"), l.run(2, "UDP")
	a.await(t, "the time for a trial", func() bool { return a.Now() >= a.udp.links[0].trialAt })
	a.do(func() {
		hello := stack.NewPacket([]byte("hello"))
		hello.Class = stack.Control
		a.udp.Down(hello)
	})
	b.expect(t, "hello")
}
