package e2e

import (
	"flag"
	"fmt"
	"os"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

var split = flag.Duration("split", 15*time.Second, "for how long TestIslandsMergeAfterASplit keeps the islands apart")

// routed adds eth0, on which the nodes reach each other by unicast alone.
func (s *site) routed(nodes ...int) *netlab.Medium {
	s.t.Helper()
	var edges [][2]int
	for i, a := range nodes {
		for _, b := range nodes[:i] {
			edges = append(edges, [2]int{a, b})
		}
	}
	m, err := s.AddNetwork(netlab.Network{Interface: "eth0", Edges: edges, NoBroadcast: true})
	s.must(err)
	return m
}

// The islands are 1-2-3 and 4-5-6, and 3 and 4 have the uplinks.
func TestIslandsMergeAfterASplit(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 6, Edges: [][2]int{{1, 2}, {2, 3}, {4, 5}, {5, 6}}})
	uplink, key := s.routed(3, 4), s.keyFile(newKey())
	s.start(2, "relay "+key)
	s.start(5, "relay "+key)
	// The caller starts first, so it has to call again.
	s.start(4, fmt.Sprint("relay ", key, " --peer ", uplink.Addr(3))).Stderr.WaitFor("relaying", waitLimit)
	s.start(3, "relay --peer-listen 5035 "+key)
	west, east := &typist{Process: s.pipe(1, "--wait 2 "+key)}, &typist{Process: s.pipe(6, "--wait 2 "+key)}
	east.Stdout.WaitFor(west.next(), waitLimit)
	west.Stdout.WaitFor(east.next(), waitLimit)

	s.must(uplink.Cut(3, 4))
	cut := time.Now()
	west.Stderr.WaitFor("n6 is out of reach", waitLimit)
	east.Stderr.WaitFor("n1 is out of reach", waitLimit)
	time.Sleep(time.Until(cut.Add(*split - time.Second)))
	keepTyping(time.Second, west, east)
	s.must(uplink.Mend(3, 4))
	mended := time.Now()
	west.Stderr.WaitFor("n6 is back", waitLimit)
	east.Stderr.WaitFor("n1 is back", waitLimit)
	east.Stdout.WaitFor(west.next(), waitLimit)
	west.Stdout.WaitFor(east.next(), waitLimit)
	t.Logf("merged %.1f s after a split of %v", time.Since(mended).Seconds(), mended.Sub(cut).Round(time.Second))
	if *split < 10*time.Minute { // After that the history has let the other side go.
		s.printed(east.Process, "n1", west.typed)
		s.printed(west.Process, "n6", east.typed)
	}
}

func TestTwentyFindEachOtherFromOneAddress(t *testing.T) {
	const nodes = 20
	s := newSite(t, netlab.Config{Nodes: nodes})
	var all []int
	for node := 1; node <= nodes; node++ {
		all = append(all, node)
	}
	network := s.routed(all...)
	var pipes []*typist
	for _, node := range all { // The first is given its own address.
		pipes = append(pipes, &typist{Process: s.pipe(node, fmt.Sprint("--wait 20 --peer ", network.Addr(1)))})
	}
	started := time.Now()
	everyoneHearsEveryone := func(pipes []*typist) {
		for _, p := range pipes {
			p.next()
		}
		for _, p := range pipes {
			for range len(pipes) - 1 {
				p.Stdout.WaitFor(p.typed[len(p.typed)-1], waitLimit)
			}
		}
	}
	everyoneHearsEveryone(pipes)
	t.Logf("all had a line from all %.1f s after the last start", time.Since(started).Seconds())

	// They have found each other, and not only the first.
	pipes[0].Signal(syscall.SIGKILL)
	pipes[0].Wait(waitLimit)
	everyoneHearsEveryone(pipes[1:])
	for i, p := range pipes[2:] {
		s.printed(pipes[1].Process, fmt.Sprint("n", i+3), p.typed)
	}
}

// Node 1 names no peer, so only the others can find it again.
func TestPeersReturnAfterARestartAndANewAddress(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 2})
	network := s.routed(1, 2)
	first := s.pipe(1, "--peer-listen 5035")
	second := &typist{Process: s.pipe(2, fmt.Sprint("--wait 2 --peer ", network.Addr(1)))}
	first.Stdout.WaitFor(second.next(), waitLimit)

	s.ip(2, "address flush dev eth0")
	s.ip(2, "address add 10.78.9.2/16 dev eth0")
	first.Stdout.WaitFor(second.next(), waitLimit)
	s.printed(first, "n2", second.typed)

	first.Signal(syscall.SIGTERM)
	s.exits(first, 0)
	again := &typist{Process: s.pipe(1, "--wait 2 --peer-listen 5035")}
	second.Stdout.WaitFor(again.next(), waitLimit)
}

// A node that was called over loopback first still serves other machines, and its
// local peer gets links of its own to them.
func TestPeersOnOneMachineAndBeyond(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 2})
	network := s.routed(1, 2)
	seed := s.start(1, "relay --name seed --peer-listen 5035 --set UNICAST_PORT=5040")
	seed.Stderr.WaitFor("relaying", waitLimit)
	local := &typist{Process: s.pipe(1, "--wait 2 -v --peer 127.0.0.1")}
	local.Stderr.WaitFor("found a peer", waitLimit)
	far := s.pipe(2, fmt.Sprint("--peer ", network.Addr(1)))
	far.Stdout.WaitFor(local.next(), waitLimit)
	local.Stderr.WaitFor(fmt.Sprintf("found a peer (address=%v:5035)", network.Addr(2)), waitLimit)
	seed.Signal(syscall.SIGKILL)
	far.Stdout.WaitFor(local.next(), waitLimit)
}

func TestOnlyNodesWithPeersOpenTheirPort(t *testing.T) {
	s := newSite(t, line(2))
	s.relay(1).Stderr.WaitFor("relaying", waitLimit)
	s.start(2, "relay --peer-listen 5035").Stderr.WaitFor("relaying", waitLimit)
	for node, want := range map[int]int{1: 0, 2: 2} {
		var sockets string
		s.must(s.Do(node, func() {
			for _, table := range []string{"tcp", "tcp6", "udp", "udp6"} {
				text, _ := os.ReadFile("/proc/thread-self/net/" + table) // There may be no IPv6.
				sockets += string(text)
			}
		}))
		if got := strings.Count(sockets, fmt.Sprintf(":%04X ", 5035)); got != want {
			t.Errorf("node %d has %d sockets on the peers' port, want %d", node, got, want)
		}
	}
}

// The radio has only link-local addresses, and the routed network only IPv6.
func TestKeyAndPeersOnIPv6(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 3, Edges: [][2]int{{1, 2}}, IPv6: true, NoIPv4: true})
	s.routed(2, 3)
	for _, node := range []int{2, 3} {
		s.ip(node, fmt.Sprintf("address add fd77::%d/64 dev eth0 nodad", node))
	}
	key := s.keyFile(newKey())
	s.start(2, "relay --peer-listen 5035 "+key)
	first, last := &typist{Process: s.pipe(1, "--wait 2 "+key)}, s.pipe(3, "--peer fd77::2 "+key)
	last.Stdout.WaitFor(first.next(), waitLimit)
}
