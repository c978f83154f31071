package wan

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"net/netip"
	"os/exec"
	"strings"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

const testTimeout = 60 * time.Second

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func freePort(t *testing.T) uint16 {
	t.Helper()
	s, err := listen(netip.MustParseAddrPort("127.0.0.1:0"), true)
	if err != nil {
		t.Fatal(err)
	}
	s.close()
	return s.port
}

// island starts a node on loopback whose broadcasts no other hears.
func island(t *testing.T, c Config, keys ...secure.Key) (*mchannel.Node, error) {
	t.Helper()
	node, err := mchannel.Start(mchannel.Config{
		Interfaces: []string{"127.0.0.1"}, Port: int(freePort(t)), Layers: []stack.Kind{Kind(c)}, Keys: keys,
	})
	if err == nil {
		t.Cleanup(func() { _ = node.Close() })
	}
	return node, err
}

func member(t *testing.T, c Config, keys ...secure.Key) *mchannel.Channel {
	t.Helper()
	node, err := island(t, c, keys...)
	if err != nil {
		t.Fatal(err)
	}
	channel, err := node.Join("g")
	if err != nil {
		t.Fatal(err)
	}
	return channel
}

func exchange(t *testing.T, from, to *mchannel.Channel, size int) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	data := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(data) // It never fails.
	if err := errors.Join(from.WaitFor(ctx, 2), from.Send(ctx, data)); err != nil {
		t.Fatal(err)
	}
	for event := range to.Events(ctx) {
		if m, ok := event.(mchannel.Message); ok && bytes.Equal(m.Data, data) {
			return
		}
	}
	t.Fatal("the message did not arrive")
}

func TestLargeMessageToAPeerFoundByName(t *testing.T) {
	key, port := secure.NewKey(), freePort(t)
	seed := member(t, Config{Listen: fmt.Sprint("127.0.0.1:", port)}, key)
	caller := member(t, Config{Listen: fmt.Sprint("127.0.0.1:", freePort(t)), Peers: []string{fmt.Sprint("localhost:", port)}}, key)
	exchange(t, caller, seed, 4<<20)
}

func TestStrayBytesDoNoHarm(t *testing.T) {
	at := fmt.Sprint("127.0.0.1:", freePort(t))
	seed := member(t, Config{Listen: at})
	for _, text := range []string{"GET / HTTP/1.0\r\n\r\n", "\x0a\x01\x00\x00\x00\x01", "\x0a\x00\x00\x00\x40\x00", "\x01", "\xd1", "\xd1abcdefgh"} {
		for _, network := range []string{"udp", "tcp"} {
			conn, err := net.Dial(network, at)
			if err != nil {
				t.Fatal(err)
			}
			fmt.Fprint(conn, text)
			if network == "tcp" {
				_ = conn.SetDeadline(time.Now().Add(callTimeout - time.Second))
				if _, err := io.ReadAll(conn); err != nil {
					t.Errorf("after %q the node kept waiting: %v", text, err)
				}
			}
			_ = conn.Close()
		}
	}
	exchange(t, member(t, Config{Listen: fmt.Sprint("127.0.0.1:", freePort(t)), Peers: []string{at}}), seed, 10)
}

func TestTakenPortIsAnError(t *testing.T) {
	c := Config{Listen: fmt.Sprint("127.0.0.1:", freePort(t))}
	member(t, c)
	if _, err := island(t, c); err == nil || errors.Is(err, mchannel.ErrConfig) || !strings.Contains(err.Error(), "cannot listen for peers") {
		t.Errorf("got %v", err)
	}
}

func TestKeyringFollowsTheKeys(t *testing.T) {
	a, b, c := secure.NewKey(), secure.NewKey(), secure.NewKey()
	g := newGossip(settings{}, stack.Node{}.Log, nil)
	for step, keys := range [][]secure.Key{{a}, {a, b}, {b, a}, {b, c}, {a, a}, {c, b}, {b}} {
		if err := g.setKeys(keys); err != nil {
			t.Fatal(err)
		}
		ring := g.keyring.GetKeys()
		first, last := keys[0].Derive("mchannel gossip", nil), keys[len(keys)-1].Derive("mchannel gossip", nil)
		if len(ring) > len(keys) || !bytes.Equal(ring[0], first[:]) || !bytes.Equal(ring[len(ring)-1], last[:]) {
			t.Errorf("step %d: the ring has %d keys, or the wrong ones", step, len(ring))
		}
	}
}

func TestEndpoints(t *testing.T) {
	for text, want := range map[string]endpoint{
		" base.example ": {"base.example", 0}, "base:7": {"base", 7}, "10.0.0.1": {"10.0.0.1", 0}, "7": {"", 7}, ":7": {"", 7},
		"2001:db8::1": {"2001:db8::1", 0}, "[2001:db8::1]": {"2001:db8::1", 0}, "[::1]:7": {"::1", 7}, "": {},
	} {
		if got, err := parseEndpoint(text); err != nil || got != want {
			t.Errorf("%q gave %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"a:0", "a:70000", "a:", "a:b", "http://a", "10.0.0.256", "a b", "fe80::1%eth0", "224.0.0.1"} {
		if got, err := parseEndpoint(text); err == nil {
			t.Errorf("%q gave %v", text, got)
		}
	}
	for want, c := range map[string]Config{
		"names no host": {Peers: []string{"5035"}}, "not a name": {Listen: "base:1"}, "to advertise": {Advertise: ":0"},
	} {
		if _, err := readSettings(c, &stack.Params{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%v: %v; want %q", c, err, want)
		}
	}
}

func FuzzEndpoint(f *testing.F) {
	f.Add("[::1]:7")
	f.Add("base.example:5035")
	f.Fuzz(func(t *testing.T, text string) {
		if e, err := parseEndpoint(text); err == nil && e.port != 0 {
			if again, err := parseEndpoint(e.String()); err != nil || again != e {
				t.Errorf("%v reads back as %v, %v", e, again, err)
			}
		}
	})
}

func TestChannelAPILinksNeitherMemberlistNorQUIC(t *testing.T) {
	deps := func(pkg string) string {
		out, err := exec.Command("go", "list", "-deps", pkg).CombinedOutput()
		if err != nil {
			t.Fatalf("%v: %s", err, out)
		}
		return string(out)
	}
	if !strings.Contains(deps("."), "hashicorp/memberlist") {
		t.Fatal("the listing misses what this package imports")
	}
	linked := deps("github.com/mchannel-go/manet/mchannel")
	for _, heavy := range []string{"hashicorp/", "quic-go"} {
		if strings.Contains(linked, heavy) {
			t.Errorf("mchannel links %s", heavy)
		}
	}
}
