package udp

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"
	"go.uber.org/goleak"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/stack"
)

const (
	testTimeout = 10 * time.Second
	// childMode makes the test binary a node that echoes, for tests across users.
	childMode = "UDP_TEST_ECHO_STACK"
)

func TestMain(m *testing.M) {
	if text := os.Getenv(childMode); text != "" {
		if err := echo(text); err != nil {
			fmt.Fprintln(os.Stderr, err)
			os.Exit(1)
		}
		return
	}
	goleak.VerifyTestMain(m)
}

// echo answers each packet by unicast until standard input ends.
func echo(text string) error {
	n, err := build(text)
	if err != nil {
		return err
	}
	n.onPacket = func(p *stack.Packet) {
		p.Push([]byte("echo ")...)
		n.udp.Down(p)
	}
	if err := n.start(); err != nil {
		return err
	}
	defer n.stop()
	n.do(func() { fmt.Println("at", n.udp.Interfaces()[0].Addr) })
	_, _ = os.Stdin.Read(make([]byte, 1))
	return nil
}

type received struct {
	text  string
	iface int
	from  netip.AddrPort
}

// A node is the layer under test, with itself as the layer above.
type node struct {
	*stack.Base
	loop *loop.Loop
	udp  *layer

	log      bytes.Buffer
	got      []received
	changes  int
	onPacket func(*stack.Packet)
	onRoom   func()
	onStop   func()
}

func (n *node) Up(p *stack.Packet) {
	if n.onPacket != nil {
		n.onPacket(p)
		return
	}
	n.got = append(n.got, received{string(p.Bytes()), p.Interface, p.Addr})
	p.Release()
}

func (n *node) Notify(e stack.Event) {
	if e == (stack.InterfacesChanged{}) {
		n.changes++
	} else if e == (stack.Room{}) && n.onRoom != nil {
		n.onRoom()
	}
}

func (n *node) Stop() {
	if n.onStop != nil {
		n.onStop()
	}
}

func build(text string) (*node, error) {
	specs, err := stack.Parse(text)
	if err != nil {
		return nil, err
	}
	n := &node{loop: loop.New()}
	top := stack.Kind{Name: "TOP", New: func(base *stack.Base) (stack.Layer, error) {
		n.Base = base
		return n, nil
	}}
	shared := &stack.Node{Log: zerolog.New(&n.log).Level(zerolog.WarnLevel)}
	n.do(func() { err = friend.Of(shared).Build(shared, n.loop.NewClock(), specs, []stack.Kind{Kind()}, top) })
	if err != nil {
		return nil, err
	}
	var ok bool
	n.udp, ok = friend.Of(n.Node).Layers()[0].(*layer)
	if !ok {
		return nil, errors.New("the first layer is not UDP")
	}
	return n, nil
}

func (n *node) do(f func()) { n.loop.Do(f) }

func (n *node) start() (err error) {
	n.do(func() { err = friend.Of(n.Node).Start() })
	return err
}

func (n *node) stop() {
	n.do(friend.Of(n.Node).Stop)
	n.udp.Wait()
	n.loop.Close()
}

// run starts a node on the calling thread. prepare may replace parts of it first.
func run(t testing.TB, text string, prepare ...func(*node)) *node {
	t.Helper()
	n, err := build(text)
	if err != nil {
		t.Fatal(err)
	}
	for _, f := range prepare {
		f(n)
	}
	if err := n.start(); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(n.stop)
	return n
}

func portable(n *node) { n.udp.wrap = newPortableConn }

func holdPort(t testing.TB) *net.UDPConn {
	t.Helper()
	c, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	return c
}

// onLoopback returns a stack string with a port that nothing else uses.
func onLoopback(t testing.TB) string {
	t.Helper()
	c := holdPort(t)
	defer c.Close()
	return fmt.Sprintf("UDP(interfaces=lo;bind_port=%d)", netip.MustParseAddrPort(c.LocalAddr().String()).Port())
}

var everyone netip.AddrPort

// down is called inside the loop.
func (n *node) down(iface int, to netip.AddrPort, content []byte) {
	p := stack.NewPacket(content)
	p.Interface, p.Addr, p.Class = iface, to, stack.Data
	n.udp.Down(p)
}

func (n *node) send(iface int, to netip.AddrPort, text string) {
	n.do(func() { n.down(iface, to, []byte(text)) })
}

// await polls done inside the loop.
func (n *node) await(t testing.TB, what string, done func() bool) {
	t.Helper()
	deadline := time.Now().Add(testTimeout)
	for ok := false; ; time.Sleep(time.Millisecond) {
		n.do(func() { ok = done() })
		if ok {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("waited in vain for %s\n%s\n%.300q", what, n.diagnosis(), n.texts())
		}
	}
}

func (n *node) expect(t testing.TB, text string) (r received) {
	t.Helper()
	n.await(t, fmt.Sprintf("the packet %q", text), func() bool {
		i := slices.IndexFunc(n.got, func(r received) bool { return r.text == text })
		if i >= 0 {
			r = n.got[i]
		}
		return i >= 0
	})
	return r
}

func (n *node) texts() (texts []string) {
	n.do(func() {
		for _, r := range n.got {
			texts = append(texts, r.text)
		}
	})
	return texts
}

// expectOnly waits for texts, in any order, and a little longer for any others.
func (n *node) expectOnly(t testing.TB, texts ...string) {
	t.Helper()
	for _, text := range texts {
		n.expect(t, text)
	}
	time.Sleep(20 * time.Millisecond)
	if got := n.texts(); len(got) != len(texts) {
		t.Errorf("got %q, want only %q", got, texts)
	}
}

func (n *node) interfaces() (list []stack.Interface) {
	n.do(func() { list = n.udp.Interfaces() })
	return list
}

func (n *node) addr() netip.AddrPort { return n.interfaces()[0].Addr }

func (n *node) diagnosis() (text string) {
	n.do(func() { text = strings.Join(n.udp.Diagnose(), "\n") })
	return text
}

func (n *node) logged() (text string) {
	n.do(func() { text = n.log.String() })
	return text
}

func (n *node) counted(name string) (value uint64) {
	n.do(func() { value = n.Counters()[name] })
	return value
}

func contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%s", part, text)
		}
	}
}
