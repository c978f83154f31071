package udp

import (
	"fmt"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

var twoMachines = netlab.Config{Nodes: 2}

type lab struct {
	*netlab.Lab
	t *testing.T
}

func newLab(t *testing.T, c netlab.Config) lab {
	t.Helper()
	t.Parallel()
	c.Edges = netlab.Line(c.Nodes)
	return lab{netlab.Start(t, c), t}
}

func (l lab) run(machine int, text string, prepare ...func(*node)) (n *node) {
	l.t.Helper()
	if err := l.Do(machine, func() { n = run(l.t, text, prepare...) }); err != nil {
		l.t.Fatal(err)
	}
	return n
}

func (l lab) ip(machine int, commands ...string) {
	l.t.Helper()
	for _, command := range commands {
		if err := l.Run(machine, append([]string{"ip"}, strings.Fields(command)...)...); err != nil {
			l.t.Fatal(err)
		}
	}
}

// awaitInterfaces waits for a list written as "index name address".
func (n *node) awaitInterfaces(t *testing.T, want ...string) {
	t.Helper()
	n.await(t, fmt.Sprintf("the interfaces %q", want), func() bool {
		var have []string
		for _, i := range n.udp.Interfaces() {
			have = append(have, fmt.Sprint(i.Index, " ", i.Name, " ", i.Addr.Addr()))
		}
		return slices.Equal(have, want)
	})
}

// converse repeats a broadcast until it is heard, since a link that has just come
// up drops frames, and answers it by unicast. It returns the broadcast.
func converse(t *testing.T, from *node, iface int, to *node, text string) received {
	t.Helper()
	for deadline := time.Now().Add(testTimeout); !slices.Contains(to.texts(), text) && time.Now().Before(deadline); {
		from.send(iface, everyone, text)
		time.Sleep(20 * time.Millisecond)
	}
	r := to.expect(t, text)
	to.send(r.iface, r.from, "re: "+text)
	if answer := from.expect(t, "re: "+text); answer.iface != iface {
		t.Errorf("the answer to %q came on interface %d, want %d", text, answer.iface, iface)
	}
	return r
}

func TestNodesShareARadio(t *testing.T) {
	for name, config := range map[string]netlab.Config{
		"IPv4": {Nodes: 2}, "both": {Nodes: 2, IPv6: true}, "IPv6": {Nodes: 2, IPv6: true, NoIPv4: true},
	} {
		t.Run(name, func(t *testing.T) {
			l := newLab(t, config)
			a, b, c := l.run(1, "UDP"), l.run(1, "UDP"), l.run(2, "UDP")
			checkTrio(t, a, b, c)
			list := a.interfaces()
			if len(list) != 1 || list[0].Name != "wlan0" || list[0].Addr.Port() != 5034 || list[0].Unicast != list[0].Broadcast {
				t.Errorf("the interfaces are %+v", list)
			}
			checkBursts(t, c, b, b.addr())
			checkBursts(t, b, c, everyone)
		})
	}
}

func TestUsersShareARadio(t *testing.T) {
	l := newLab(t, twoMachines)
	self, err := os.Executable()
	if err != nil {
		t.Fatal(err)
	}
	program, err := os.ReadFile(self)
	if err != nil {
		t.Fatal(err)
	}
	public := filepath.Join(l.Home(1), "echo")
	if err := os.WriteFile(public, program, 0o755); err != nil {
		t.Fatal(err)
	}
	spawn := func(text string) *netlab.Process {
		cmd := l.UserCommand(1, public)
		cmd.Env = append(cmd.Env, childMode+"="+text)
		return netlab.Spawn(t, cmd)
	}
	root, far := l.run(1, "UDP"), l.run(2, "UDP")
	user := netip.MustParseAddrPort(strings.TrimPrefix(spawn("UDP").Stdout.WaitFor("at ", testTimeout), "at "))
	far.send(0, everyone, "all")
	far.send(0, root.addr(), "for root")
	far.send(0, user, "for the user")
	far.expectOnly(t, "echo all", "echo for the user")
	root.expectOnly(t, "all", "for root")

	spawn("UDP(bind_port=698)").Stderr.WaitFor("ports below 1024 need root", testTimeout)
}

func TestInterfaceComesGoesAndReturns(t *testing.T) {
	l := newLab(t, twoMachines)
	l.ip(1, "link set wlan0 down", "link set lo down")
	a, b, far := l.run(1, "UDP"), l.run(1, "UDP"), l.run(2, "UDP")
	a.awaitInterfaces(t)
	contains(t, a.diagnosis(), "wlan0 is left out: it is down", "No interface is usable")
	var first netip.AddrPort
	for round := range 3 {
		l.ip(1, "link set lo up", "link set wlan0 down")
		a.awaitInterfaces(t, "0 lo 127.0.0.1")
		b.awaitInterfaces(t, "0 lo 127.0.0.1")
		converse(t, a, 0, b, fmt.Sprint("alone ", round))
		l.ip(1, "link set wlan0 up")
		a.awaitInterfaces(t, "1 wlan0 10.77.0.1")
		b.awaitInterfaces(t, "1 wlan0 10.77.0.1")
		if r := converse(t, a, 1, far, fmt.Sprint("joined ", round)); round == 0 {
			first = r.from
		} else if r.from != first {
			t.Errorf("the node moved from %v to %v", first, r.from)
		}
	}
}

func TestNamedInterfaceIsAwaited(t *testing.T) {
	l := newLab(t, twoMachines)
	const text = "UDP(interfaces=wg0@bw:2M@delay:4ms@cost:3)"
	a, b, unnamed := l.run(1, text), l.run(2, text), l.run(1, "UDP")
	a.awaitInterfaces(t)
	if _, err := l.AddNetwork(netlab.Network{Interface: "wg0", Edges: netlab.Line(2)}); err != nil {
		t.Fatal(err)
	}
	a.awaitInterfaces(t, "0 wg0 10.78.0.1")
	converse(t, a, 0, b, "hello")
	if i := a.interfaces()[0]; i.Bandwidth != 2e6 || i.Delay != 4*time.Millisecond || i.Cost != 3 {
		t.Errorf("the declared metrics are not in %+v", i)
	}
	if log := a.logged(); strings.Count(log, "no such interface") != 1 {
		t.Errorf("the wait should be logged once:\n%s", log)
	}
	unnamed.await(t, "a note", func() bool { return len(unnamed.udp.notes) > 0 })
	unnamed.awaitInterfaces(t, "0 wlan0 10.77.0.1")
	contains(t, unnamed.diagnosis(), "wg0 is left out: it is a tunnel", "firewall may block UDP port 5034", "subnet", "client isolation")
}

func TestAddressAndMTUChange(t *testing.T) {
	l := newLab(t, twoMachines)
	a, b := l.run(1, "UDP"), l.run(2, "UDP")
	l.ip(1, "address flush dev wlan0", "address add 10.77.9.9/16 dev wlan0")
	changed := time.Now()
	a.awaitInterfaces(t, "0 wlan0 10.77.9.9")
	if took := time.Since(changed); took > pollEvery/2 {
		t.Errorf("the change took %v to be noticed", took)
	}
	converse(t, a, 0, b, "moved")

	changes := a.counted("udp.interface_changes")
	l.ip(1, "address add 10.77.9.10/16 dev wlan0", "link set wlan0 mtu 1280")
	a.await(t, "the new MTU", func() bool { return a.udp.Interfaces()[0].MTU == 1252 })
	a.awaitInterfaces(t, "0 wlan0 10.77.9.9")
	a.do(func() {
		if a.changes != int(changes)+1 {
			t.Errorf("%d events after %d changes and one more", a.changes, changes)
		}
	})
	checkBursts(t, a, b, b.addr())
}

func TestTwoSubnetsOnOneLink(t *testing.T) {
	l := newLab(t, twoMachines)
	l.ip(1, "address add 192.168.5.1/24 dev wlan0")
	l.ip(2, "address add 192.168.5.2/24 dev wlan0")
	a, b := l.run(1, "UDP"), l.run(2, "UDP")
	a.awaitInterfaces(t, "0 wlan0 10.77.0.1", "1 wlan0 192.168.5.1")
	for iface := range 2 {
		if r := converse(t, a, iface, b, fmt.Sprint("on ", iface)); r.iface != iface {
			t.Errorf("a broadcast on interface %d came as %+v", iface, r)
		}
	}
}

func TestTwoRadiosInOneSubnet(t *testing.T) {
	l := newLab(t, netlab.Config{Nodes: 3})
	if _, err := l.AddNetwork(netlab.Network{Interface: "wlan1", Edges: [][2]int{{1, 3}}}); err != nil {
		t.Fatal(err)
	}
	l.ip(1, "address flush dev wlan1", "address add 10.77.1.1/16 dev wlan1")
	l.ip(3, "link set wlan0 down", "address flush dev wlan1", "address add 10.77.1.3/16 dev wlan1")
	a, b, c := l.run(1, "UDP"), l.run(2, "UDP"), l.run(3, "UDP(interfaces=wlan1)")
	a.awaitInterfaces(t, "0 wlan0 10.77.0.1", "1 wlan1 10.77.1.1")
	for iface, far := range []*node{b, c} {
		converse(t, a, iface, far, fmt.Sprint("out ", iface))
		if r := converse(t, far, 0, a, "in "+far.addr().String()); r.iface != iface {
			t.Errorf("got %+v, want it on interface %d", r, iface)
		}
	}
}

func TestHostAddresses(t *testing.T) {
	l := newLab(t, twoMachines)
	l.ip(1, "address flush dev wlan0", "address add 10.1.1.1/32 dev wlan0")
	l.ip(2, "address flush dev wlan0", "address add 10.2.2.2/32 dev wlan0")
	converse(t, l.run(1, "UDP"), 0, l.run(2, "UDP"), "hello")
}

func TestOtherSubnetIsReportedUnderIPRouting(t *testing.T) {
	l := newLab(t, twoMachines)
	l.ip(2, "address flush dev wlan0", "address add 10.2.2.2/32 dev wlan0")
	a := l.run(1, "UDP", func(n *node) { n.udp.UseIPRouting() })
	l.run(2, "UDP").send(0, everyone, "hello")
	a.await(t, "the stranger", func() bool { return *a.udp.count.foreign == 1 })
	a.expectOnly(t)
	contains(t, a.diagnosis(), "10.2.2.2 was heard on wlan0 and ignored")
}

func TestOnlySomeNodesHaveIPv4(t *testing.T) {
	l := newLab(t, netlab.Config{Nodes: 2, IPv6: true})
	l.ip(2, "-4 address flush dev wlan0")
	brief := func(n *node) { n.udp.standbyHold = 500 * time.Millisecond }
	a, b, six := l.run(1, "UDP", brief), l.run(1, "UDP", brief), l.run(2, "UDP")
	const four = "0 wlan0 10.77.0.1"
	a.awaitInterfaces(t, four)
	converse(t, six, 0, a, "from six")
	b.awaitInterfaces(t, four, "1 wlan0 fe80::ff:fe00:1")
	converse(t, b, 1, six, "to six")

	// Their own broadcasts must not keep the two on IPv6.
	for deadline := time.Now().Add(testTimeout); len(a.interfaces())+len(b.interfaces()) > 2; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("IPv6 stays in use with nobody to need it")
		}
		a.send(1, everyone, "anyone?")
		b.send(1, everyone, "anyone?")
	}
}

func TestListingForbidden(t *testing.T) {
	l := newLab(t, twoMachines)
	forbid := func(n *node) {
		n.udp.list = func() ([]device, error) { return nil, os.ErrPermission }
		portable(n)
	}
	a, b := l.run(1, "UDP(interfaces=10.77.0.1/16)", forbid), l.run(2, "UDP")
	converse(t, a, 0, b, "out")
	converse(t, b, 0, a, "in")
	l.ip(1, "address flush dev wlan0")
	a.awaitInterfaces(t)
	l.ip(1, "address add 10.77.0.1/16 dev wlan0")
	a.awaitInterfaces(t, "0 10.77.0.1 10.77.0.1")

	unaided := l.run(1, "UDP", forbid)
	unaided.awaitInterfaces(t, "0 lo 127.0.0.1")
	contains(t, unaided.logged(), "interfaces=10.77.0.1/16")
}

func TestLoopbackSendsNothingElsewhere(t *testing.T) {
	l := newLab(t, twoMachines)
	a, far := l.run(1, "UDP(bind_addr=127.0.0.1)"), l.run(2, "UDP")
	a.send(0, everyone, "all")
	a.send(0, far.addr(), "one")
	far.expectOnly(t)
	if sent, err := l.Stats(); err != nil || sent[1].Frames != 0 || a.counted("udp.sent") != 1 {
		t.Errorf("on the radio: %+v, %v; on loopback: %d", sent[1], err, a.counted("udp.sent"))
	}
}
