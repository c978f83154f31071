package netlab

import (
	"errors"
	"io"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"testing"
	"time"
)

const (
	port        = 4000
	testTimeout = 10 * time.Second
)

var broadcast = netip.MustParseAddr("10.77.255.255")

func check(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

// radios holds a UDP socket on each node.
type radios map[int]*net.UDPConn

func listen(t *testing.T, l *Lab, network string) radios {
	t.Helper()
	r := radios{}
	for node := 1; node <= l.config.Nodes; node++ {
		check(t, l.Do(node, func() {
			conn, err := net.ListenUDP(network, &net.UDPAddr{Port: port})
			check(t, err)
			t.Cleanup(func() { check(t, conn.Close()) })
			r[node] = conn
		}))
	}
	return r
}

func (r radios) send(t *testing.T, from int, to netip.Addr) {
	t.Helper()
	_, err := r[from].WriteToUDPAddrPort(make([]byte, 100), netip.AddrPortFrom(to, port))
	check(t, err)
}

func (r radios) drain(t *testing.T, node int) (count int) {
	t.Helper()
	for ; ; count++ {
		check(t, r[node].SetReadDeadline(time.Now().Add(50*time.Millisecond)))
		if _, err := r[node].Read(make([]byte, 200)); err != nil {
			return count
		}
	}
}

// reaches sends one datagram and checks which other nodes get it.
func (r radios) reaches(t *testing.T, from int, to netip.Addr, want ...int) {
	t.Helper()
	r.send(t, from, to)
	var got []int
	for node := 1; node <= len(r); node++ {
		if r.drain(t, node) > 0 && node != from {
			got = append(got, node)
		}
	}
	if !slices.Equal(got, want) {
		t.Errorf("from node %d to %v reached %v, want %v", from, to, got, want)
	}
}

func TestOnlyNeighboursHear(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 4, Edges: Line(4)})
	r := listen(t, l, "udp4")
	r.reaches(t, 2, broadcast, 1, 3)
	r.reaches(t, 1, l.Addr(2), 2)
	r.reaches(t, 1, l.Addr(3))

	check(t, l.Cut(2, 3), l.Cut(2, 3))
	r.reaches(t, 2, broadcast, 1)
	r.reaches(t, 3, broadcast, 4)

	check(t, l.Mend(2, 3), l.Mend(2, 4), l.CutOneWay(2, 1))
	r.reaches(t, 2, broadcast, 3, 4)
	r.reaches(t, 1, broadcast, 2)
}

func TestLoss(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 2, Edges: Line(2), Loss: 1})
	r := listen(t, l, "udp4")
	r.reaches(t, 1, broadcast)
	check(t, l.SetLoss(0.25))
	heard := 0
	for range 4 { // in rounds that fit the socket's buffer
		for range 100 {
			r.send(t, 1, broadcast)
		}
		heard += r.drain(t, 2)
	}
	// The kernel draws, so there is no seed: allow seven standard deviations.
	if heard < 240 || heard > 360 {
		t.Errorf("%d of 400 frames arrived, want about 300", heard)
	}
	check(t, l.SetLoss(0))
	r.reaches(t, 1, broadcast, 2)
}

func TestStatsAndCapture(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 3, Edges: Line(3)})
	r := listen(t, l, "udp4")
	path := filepath.Join(t.TempDir(), "air.pcap")
	stop, err := l.Capture(path)
	check(t, err)
	r.reaches(t, 2, broadcast, 1, 3)
	r.reaches(t, 2, broadcast, 1, 3)
	check(t, stop())

	const frame = 14 + 20 + 8 + 100
	stats, err := l.Stats()
	check(t, err)
	if stats[2] != (Traffic{2, 2 * frame}) || stats[1] != (Traffic{}) {
		t.Errorf("stats: %v", stats)
	}
	pcap, err := os.ReadFile(path)
	check(t, err)
	if want := 24 + 2*(16+frame); len(pcap) != want {
		t.Errorf("the capture has %d bytes, want %d", len(pcap), want)
	}
}

func TestTCPIsCountedInFrames(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 2, Edges: Line(2)})
	var sender, receiver net.Conn
	check(t, l.Do(2, func() {
		listener, err := net.Listen("tcp4", ":4000")
		check(t, err)
		defer listener.Close()
		check(t, l.Do(1, func() {
			sender, err = net.DialTimeout("tcp4", netip.AddrPortFrom(l.Addr(2), port).String(), testTimeout)
			check(t, err)
		}))
		receiver, err = listener.Accept()
		check(t, err)
	}))
	defer sender.Close()
	defer receiver.Close()
	const size = 300_000
	go func() { _, _ = sender.Write(make([]byte, size)) }()
	check(t, receiver.SetReadDeadline(time.Now().Add(testTimeout)))
	_, err := io.ReadFull(receiver, make([]byte, size))
	check(t, err)
	stats, err := l.Stats()
	check(t, err)
	if stats[1].Frames < size/1500 {
		t.Errorf("%d bytes took only %d frames", size, stats[1].Frames)
	}
}

func TestRoutedNetwork(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 3, Edges: Line(2)})
	wan, err := l.AddNetwork(Network{Interface: "eth0", Edges: [][2]int{{2, 3}}, NoBroadcast: true})
	check(t, err)
	r := listen(t, l, "udp4")
	r.reaches(t, 2, netip.MustParseAddr("10.78.255.255"))
	r.reaches(t, 2, wan.Addr(3), 3)
	r.reaches(t, 2, broadcast, 1)
	check(t, wan.Cut(2, 3))
	r.reaches(t, 2, wan.Addr(3))
	if l.Run(1, "ip", "link", "show", "eth0") == nil {
		t.Error("node 1 has eth0")
	}
}

func TestForward(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 3, Edges: Line(3), Forward: true})
	check(t, l.Run(1, "ip", "route", "add", l.Addr(3).String(), "via", l.Addr(2).String()))
	listen(t, l, "udp4").reaches(t, 1, l.Addr(3), 3)
}

func TestIPv6Only(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 3, Edges: Line(3), IPv6: true, NoIPv4: true})
	var zone string
	check(t, l.Do(1, func() {
		wlan, err := net.InterfaceByName("wlan0")
		check(t, err)
		zone = strconv.Itoa(wlan.Index)
		addrs, err := wlan.Addrs()
		check(t, err)
		if len(addrs) != 1 || addrs[0].String() != "fe80::ff:fe00:1/64" {
			t.Errorf("addresses: %v", addrs)
		}
	}))
	r := listen(t, l, "udp6")
	r.reaches(t, 1, netip.IPv6LinkLocalAllNodes().WithZone(zone), 2)
	r.reaches(t, 1, l.Addr(2).WithZone(zone), 2)
}

func TestUserCommand(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 2})
	cmd := l.UserCommand(2, "sh", "-c", `touch "$HOME/x" && echo $$ $(id -u) $(cat /sys/class/net/wlan0/address); exec cat`)
	p := Spawn(t, cmd)
	p.Stdout.WaitFor(strconv.Itoa(cmd.Process.Pid)+" 65534 02:00:00:00:00:02", testTimeout)
	p.WriteLine("hello")
	p.Stdout.WaitFor("hello", testTimeout)
	p.Signal(os.Interrupt)
	if code := p.Wait(testTimeout); code != -1 {
		t.Errorf("exit code %d", code)
	}
	_, err := os.Stat(filepath.Join(l.Home(2), "x"))
	check(t, err)
}

func TestCloseLeavesNothing(t *testing.T) {
	t.Parallel()
	l, other := Start(t, Config{Nodes: 1}), Start(t, Config{Nodes: 1})
	p, survivor := Spawn(t, l.Command(1, "cat")), Spawn(t, other.Command(1, "cat"))
	p.WriteLine("up")
	p.Stdout.WaitFor("up", testTimeout)
	check(t, l.Close())
	p.Wait(testTimeout)
	for _, path := range []string{namespacePath(l.air()), namespacePath(l.Namespace(1)), l.homes} {
		if _, err := os.Stat(path); err == nil {
			t.Errorf("%s is left", path)
		}
	}
	survivor.WriteLine("still up")
	survivor.Stdout.WaitFor("still up", testTimeout)
}

func TestWrongCalls(t *testing.T) {
	t.Parallel()
	l := Start(t, Config{Nodes: 2})
	_, noNodes := New(Config{})
	_, badEdge := New(Config{Nodes: 2, Edges: [][2]int{{0, 1}}})
	_, sameName := l.AddNetwork(Network{Interface: "wlan0"})
	for i, err := range []error{noNodes, badEdge, sameName, l.Cut(1, 3), l.Mend(1, 1), l.SetLoss(5), l.Run(3, "true"), l.Do(0, nil)} {
		if err == nil {
			t.Errorf("call %d was accepted", i)
		}
	}
}
