package stream_test

import (
	"bytes"
	"context"
	"io"
	"net"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"golang.org/x/net/nettest"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
	"github.com/mchannel-go/manet/topology"
)

func TestIsANetConn(t *testing.T) {
	network := must(emulator.New(line(2, topology.Settings{Bandwidth: 1e9}), emulator.Config{Paced: true}))
	defer network.Close()
	m := &mesh{network, t, map[int]*stream.Endpoint{}}
	m.RunUntil(time.Minute, func() bool { return len(m.Node(1).Topology().Peers)+len(m.Node(2).Topology().Peers) == 4 })
	nettest.TestConn(t, func() (net.Conn, net.Conn, func(), error) {
		a, b := m.pair(1, 2)
		return a, b, func() { a.Abort(); b.Abort() }, nil
	})
}

func TestHalfClose(t *testing.T) {
	for _, server := range []int{3, 1} { // A node can dial itself.
		onLine(t, 3, func(t *testing.T, m *mesh) {
			a, b := m.pair(1, server)
			if want := (stream.Addr{Member: m.member(1), Service: "test"}); b.RemoteAddr() != want || a.LocalAddr() != want {
				t.Errorf("the dialler is %v and %v, want %v", b.RemoteAddr(), a.LocalAddr(), want)
			}
			if a.PeerKey() != m.Node(server).Identity().Key() || b.PeerKey() != m.Node(1).Identity().Key() {
				t.Errorf("the keys %v and %v are not the nodes' own", a.PeerKey(), b.PeerKey())
			}
			go func() {
				must(b.Write(must(io.ReadAll(b))))
				_ = b.Close()
			}()
			sent := noiseOf(500 << 10)
			must(a.Write(sent))
			wantError(t, "CloseWrite", a.CloseWrite(), nil)
			if _, err := a.Write(sent); err == nil {
				t.Error("a Write after CloseWrite succeeded")
			}
			if got, err := io.ReadAll(a); err != nil || !bytes.Equal(got, sent) {
				t.Errorf("read %d of %d bytes, %v", len(got), len(sent), err)
			}
		})
	}
}

func TestAbortIsNoEnd(t *testing.T) {
	onLine(t, 2, func(t *testing.T, m *mesh) {
		a, b := m.pair(1, 2)
		exchange(t, a, b)
		a.Abort()
		_, err := io.ReadAll(b)
		wantError(t, "Read", err, stream.ErrReset)
	})
}

func TestWriterLearnsThatThePeerClosed(t *testing.T) {
	onLine(t, 2, func(t *testing.T, m *mesh) {
		a, b := m.pair(1, 2)
		time.AfterFunc(10*time.Second, func() { _ = b.Close() })
		n, err := a.Write(make([]byte, 16<<20))
		wantError(t, "Write", err, stream.ErrReset)
		if n > 256<<10 {
			t.Errorf("a peer that read nothing was made to hold %d bytes", n)
		}
	})
}

func TestDialErrorsArePrompt(t *testing.T) {
	onLine(t, 4, func(t *testing.T, m *mesh) {
		m.Cut(3, 4)
		m.Run(time.Minute)
		must(m.at(2).Listen("web"))
		_ = must(m.at(2).Listen("gone")).Close()
		ended, end := context.WithCancel(t.Context())
		end()
		for _, c := range []struct {
			ctx     context.Context
			to      mchannel.Member
			service string
			want    error
		}{
			{t.Context(), m.member(2), "ssh", stream.ErrNotOffered},
			{t.Context(), m.member(2), "gone", stream.ErrNotOffered},
			{t.Context(), m.member(3), "web", stream.ErrNotOffered}, // It has no endpoint.
			{t.Context(), m.member(4), "web", stream.ErrUnreachable},
			{t.Context(), mchannel.Member{}, "web", mchannel.ErrNoMember},
			{ended, m.member(2), "web", context.Canceled},
		} {
			start := time.Now()
			_, err := m.at(1).Dial(c.ctx, c.to, c.service)
			wantError(t, c.service, err, c.want)
			if time.Since(start) > 200*time.Millisecond {
				t.Errorf("%v took %v", err, time.Since(start))
			}
		}

		m.Freeze(2)
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		_, err := m.at(1).Dial(ctx, m.member(2), "web")
		wantError(t, "a silent node", err, context.DeadlineExceeded)
	})
}

func TestWrongCalls(t *testing.T) {
	onLine(t, 2, func(t *testing.T, m *mesh) {
		e := m.at(1)
		must(e.Listen(strings.Repeat("x", 255)))
		for _, name := range []string{"", strings.Repeat("x", 255), strings.Repeat("x", 256)} {
			if _, err := e.Listen(name); err == nil {
				t.Errorf("Listen took %q", name)
			}
		}
		if _, err := stream.New(m.Node(1)); err == nil {
			t.Error("a node got a second endpoint")
		}
		a, b := m.pair(2, 1)
		exchange(t, a, b)
		wantError(t, "Close", e.Close(), nil)
		m.endpoints[1] = must(stream.New(m.Node(1)))
		a, b = m.pair(2, 1)
		exchange(t, a, b)
	})
	virtual := must(emulator.New(must(topology.Line(2)), emulator.Config{}))
	defer virtual.Close()
	if _, err := stream.New(virtual.Node(1)); err == nil || !strings.Contains(err.Error(), "Paced") {
		t.Errorf("in virtual time the error is %v", err)
	}
}

func TestOnePeerCannotTakeEveryStream(t *testing.T) {
	onLine(t, 3, func(t *testing.T, m *mesh) {
		var dialled, accepted *stream.Conn
		for range 128 {
			dialled, accepted = m.pair(1, 2)
		}
		_, err := m.at(1).Dial(t.Context(), m.member(2), "test")
		wantError(t, "one stream too many", err, stream.ErrBusy)
		a, b := m.pair(3, 2)
		exchange(t, a, b)

		wantError(t, "Close", dialled.Close(), nil)
		m.Run(time.Second)
		_, err = m.at(1).Dial(t.Context(), m.member(2), "test")
		wantError(t, "while the application has the stream", err, stream.ErrBusy)
		wantError(t, "Close", accepted.Close(), nil)
		a, b = m.pair(1, 2)
		exchange(t, a, b)
	})
}

func TestRouteHoldsBothWays(t *testing.T) {
	// The direct link is narrow, and the way through 2 is wide.
	g := line(3, topology.Settings{Bandwidth: 5e6})
	g.Links = append(g.Links, topology.Link{From: 1, To: 3, Settings: topology.Settings{Bandwidth: 1e6}})
	for _, c := range []struct {
		route mchannel.Route
		wide  bool
	}{{mchannel.Route{}, false}, {mchannel.Route{By: mchannel.ByBandwidth}, true}, {mchannel.Route{MinBandwidth: 2e6}, true}} {
		for _, back := range []bool{false, true} {
			emulate(t, g, emulator.Config{}, func(t *testing.T, m *mesh) {
				l := must(m.at(3).Listen("web"))
				_, err := m.at(1).Dial(t.Context(), m.member(3), "web", stream.Via(mchannel.Route{MinBandwidth: 6e6}))
				wantError(t, "too much bandwidth", err, mchannel.ErrNoRoute)

				a, b := must(m.at(1).Dial(t.Context(), m.member(3), "web", stream.Via(c.route))), must(l.Accept())
				if back {
					a, b = b, a
				}
				if rate := rates(3*time.Second, pour(t, a, b))[0]; rate < 0.5 || rate > 2 != c.wide {
					t.Errorf("%+v, back %v: %.2f Mbit/s", c.route, back, rate)
				}
			})
		}
	}
}

func TestDatagrams(t *testing.T) {
	onLine(t, 3, func(t *testing.T, m *mesh) {
		client, server := must(m.at(1).ListenPacket(0)), must(m.at(3).ListenPacket(7))
		if _, err := m.at(3).ListenPacket(7); err == nil {
			t.Error("a port was opened twice")
		}
		buffer := make([]byte, 2*stream.MaxDatagramSize)
		for _, size := range []int{0, 1275, stream.MaxDatagramSize} {
			must(client.WriteTo([]byte("for nobody"), stream.PacketAddr{Member: m.member(3), Port: 8}))
			must(client.WriteTo(noiseOf(size), server.LocalAddr()))
			n, from, err := server.ReadFrom(buffer)
			if err != nil || from != client.LocalAddr() || !bytes.Equal(buffer[:n], noiseOf(size)) {
				t.Errorf("read %d of %d bytes from %v, %v", n, size, from, err)
			}
		}
		_, err := client.WriteTo(buffer, server.LocalAddr())
		wantError(t, "a long datagram", err, mchannel.ErrTooLarge)
		if _, err := client.WriteTo(nil, &net.UDPAddr{}); err == nil {
			t.Error("WriteTo took a UDP address")
		}

		// A writer is paced by the first hop, and a reader that is away keeps 1 MiB.
		const sent = 2000
		for range sent {
			must(client.WriteTo(buffer[:1000], server.LocalAddr()))
		}
		m.Run(5 * time.Second)
		_ = server.SetReadDeadline(time.Now().Add(time.Second))
		kept := -1
		for err = nil; err == nil; kept++ {
			_, _, err = server.ReadFrom(buffer)
		}
		wantError(t, "ReadFrom", err, os.ErrDeadlineExceeded)
		if kept < 900 || kept > 1<<20/1000 {
			t.Errorf("%d of %d datagrams were kept", kept, sent)
		}
		if drops := m.Node(1).Stats()["jolsr.queue_drops"]; drops > 0 {
			t.Errorf("the writer's own node dropped %d", drops)
		}
	})
}

func TestOnlyThisPackageLinksQUIC(t *testing.T) {
	deps := func(path string) string {
		out, err := exec.CommandContext(t.Context(), "go", "list", "-deps", path).CombinedOutput()
		if err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return string(out)
	}
	const quic = "github.com/quic-go/"
	if !strings.Contains(deps("."), quic) {
		t.Fatal("the listing does not show quic-go where it is used")
	}
	core := deps("..")
	for _, heavy := range []string{quic, "github.com/hashicorp/memberlist", "go.etcd.io/bbolt"} {
		if strings.Contains(core, heavy) {
			t.Errorf("package mchannel links %s", heavy)
		}
	}
}
