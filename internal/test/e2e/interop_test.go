package e2e

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"fmt"
	"net/netip"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

const (
	eventStack = "UDP(bind_port=698):JOLSR:UNICAST:OMOLSR"
	rfcStack   = "UDP(bind_port=698):JOLSR(mode=rfc):UNICAST:OMOLSR"
)

// onOLSRPort starts a node named after its number. It is root's, as port 698 asks.
func (s *site) onOLSRPort(node int, stack, args string) *netlab.Process {
	s.t.Helper()
	args = fmt.Sprintf("%s --name n%d --set STACK=%s", args, node, stack)
	cmd := s.Command(node, append([]string{s.binary}, strings.Fields(args)...)...)
	cmd.Dir = s.Home(node)
	cmd.Env = append(cmd.Env, "XDG_STATE_HOME="+cmd.Dir)
	return netlab.Spawn(s.t, cmd)
}

type capturedDatagram struct {
	from, to netip.Addr
	payload  []byte
}

// capture records the air. The function ends that, and returns the file and its datagrams.
func (s *site) capture() func() (string, []capturedDatagram) {
	s.t.Helper()
	path := filepath.Join(s.t.TempDir(), "air.pcap")
	stop, err := s.Capture(path)
	s.must(err)
	return func() (string, []capturedDatagram) {
		s.t.Helper()
		s.must(stop())
		file, err := os.ReadFile(path)
		s.must(err)
		const fileHeader, recordHeader, ipv4, udp = 24, 16, 0x0800, 17
		var datagrams []capturedDatagram
		for rest := file[fileHeader:]; len(rest) > 0; {
			end := recordHeader + binary.LittleEndian.Uint32(rest[8:])
			if frame := rest[recordHeader:end]; binary.BigEndian.Uint16(frame[12:]) == ipv4 && frame[23] == udp {
				from, to := netip.AddrFrom4([4]byte(frame[26:])), netip.AddrFrom4([4]byte(frame[30:]))
				datagrams = append(datagrams, capturedDatagram{from, to, frame[42:]})
			}
			rest = rest[end:]
		}
		return path, datagrams
	}
}

// unrouted returns the other nodes of a line that a node's kernel has no route to.
func (s *site) unrouted(node, nodes int) (missing []int) {
	s.t.Helper()
	routes, err := s.Command(node, "ip", "-4", "route").Output()
	s.must(err)
	for other := 1; other <= nodes; other++ {
		if other != node && !strings.Contains("\n"+string(routes), fmt.Sprintf("\n%v ", s.Addr(other))) {
			missing = append(missing, other)
		}
	}
	return missing
}

// The line is pipe, pipe, olsrd, pipe, olsrd, status, olsrd. The two pipes side by
// side show that data flows where it can.
func TestBesideOlsrd(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for the RFC's timers")
	}
	olsrd, err := exec.LookPath("olsrd")
	if err != nil {
		t.Skip("olsrd is not on PATH; Debian has no package of it")
	}
	config := sharedtest.Path(t, "olsrd/rfc.conf")
	const nodes, observer = 7, 6
	s := newSite(t, line(nodes))
	captured := s.capture()
	routers := map[int]*netlab.Process{3: nil, 5: nil, 7: nil}
	startRouter := func(node int) {
		cmd := s.Command(node, olsrd, "-f", config, "-nofork")
		cmd.Dir = s.Home(node)
		routers[node] = netlab.Spawn(t, cmd)
	}
	for node := range routers {
		startRouter(node)
	}
	pipes := map[int]*typist{}
	for _, node := range []int{1, 2, 4} {
		pipes[node] = &typist{Process: s.onOLSRPort(node, rfcStack, "pipe rescue")}
	}

	// After a cold start in RFC mode olsrd sometimes misses a route for good, among
	// its own kind too. A router that does is started again.
	for attempt := 1; ; attempt++ {
		const listen = 35 * time.Second
		status := s.onOLSRPort(observer, rfcStack, fmt.Sprint("status --json --wait ", listen))
		time.Sleep(listen - 3*time.Second)
		missing := map[int][]int{}
		for node := range routers {
			if lacks := s.unrouted(node, nodes); lacks != nil {
				missing[node] = lacks
			}
		}
		s.exits(status, 0)
		if len(missing) == 0 {
			s.checkPicture(status.Stdout.String(), nodes, observer, func(node int) bool { return pipes[node] != nil })
			break
		}
		t.Logf("attempt %d: olsrd lacks the routes %v", attempt, missing)
		if attempt == 3 {
			t.FailNow()
		}
		for node := range missing {
			routers[node].Signal(syscall.SIGTERM)
			routers[node].Wait(waitLimit)
			startRouter(node)
		}
	}

	pipes[1].Stderr.WaitFor("n2 joined", waitLimit)
	pipes[2].Stderr.WaitFor("n1 joined", waitLimit)
	keepTyping(2*time.Second, pipes[1], pipes[2], pipes[4])
	pipes[2].Stdout.WaitFor(pipes[1].next(), waitLimit)
	pipes[1].Stdout.WaitFor(pipes[2].next(), waitLimit)
	s.printed(pipes[2].Process, "n1", pipes[1].typed)
	s.printed(pipes[1].Process, "n2", pipes[2].typed)
	s.neverNoted(pipes[1].Process, "n4 joined")
	s.neverNoted(pipes[2].Process, "n4 joined")
	s.neverNoted(pipes[4].Process, "joined")

	_, datagrams := captured()
	data := 0
	for _, d := range datagrams {
		for node := range routers {
			if d.to == s.Addr(node) {
				t.Fatalf("%v sent a datagram to olsrd on n%d", d.from, node)
			}
		}
		if bytes.Contains(d.payload, []byte("水")) && bytes.Contains(d.payload, []byte("line ")) {
			data++
			if d.from != s.Addr(1) && d.from != s.Addr(2) {
				t.Fatalf("%v sent data, which no neighbour of it can take", d.from)
			}
		}
	}
	if data == 0 {
		t.Error("the capture holds no data at all")
	}
}

// checkPicture compares the output of status --json with a line in which olsrd
// stands on both sides of the observer.
func (s *site) checkPicture(output string, nodes, observer int, member func(node int) bool) {
	s.t.Helper()
	var picture struct {
		Nodes []struct {
			ID     string
			Hops   int
			Groups []string
		}
		Links []struct{ A, B string }
	}
	s.must(json.Unmarshal([]byte(output), &picture))
	var got, want []string
	for _, n := range picture.Nodes {
		got = append(got, fmt.Sprint(n.ID, n.Groups))
		if len(n.Groups) > 0 && n.Hops != -1 {
			s.t.Errorf("%s is behind olsrd, yet %d hops away", n.ID, n.Hops)
		}
	}
	for _, l := range picture.Links {
		got = append(got, min(l.A, l.B)+"-"+max(l.A, l.B))
	}
	for node := 1; node <= nodes; node++ {
		if node > 1 {
			want = append(want, fmt.Sprintf("%v-%v", s.Addr(node-1), s.Addr(node)))
		}
		if member(node) {
			want = append(want, fmt.Sprintf("%v[rescue]", s.Addr(node)))
		} else if node != observer {
			want = append(want, fmt.Sprintf("%v[]", s.Addr(node)))
		}
	}
	slices.Sort(got)
	slices.Sort(want)
	if !slices.Equal(got, want) {
		s.t.Errorf("status shows the nodes and links\n%q, want\n%q", got, want)
	}
}

func TestTsharkFindsNothingMalformed(t *testing.T) {
	if testing.Short() {
		t.Skip("it waits for the RFC's timers")
	}
	if _, err := exec.LookPath("tshark"); err != nil {
		sharedtest.Skip(t, "tshark is not installed")
	}
	t.Parallel()
	for name, stack := range map[string]string{"event": eventStack, "rfc": rfcStack} {
		t.Run(name, func(t *testing.T) {
			const nodes = 4
			s := newSite(t, line(nodes))
			// A radio carries single datagrams, where a virtual link passes a batch on whole.
			for node := 1; node <= nodes; node++ {
				s.ip(node, "link set wlan0 gso_max_segs 1")
			}
			captured := s.capture()
			first := &typist{Process: s.onOLSRPort(1, stack, "pipe rescue --wait 2")}
			s.onOLSRPort(2, stack, "relay")
			s.onOLSRPort(3, stack, "relay")
			last := s.onOLSRPort(nodes, stack, "pipe rescue")
			last.Stdout.WaitFor(first.next(), waitLimit)
			// Fragments, lengths of every alignment, repairs and a goodbye.
			s.must(s.SetLoss(0.1))
			for extra := range 4 {
				first.enter(strings.Repeat("x", 20_000+extra))
				first.enter(strings.Repeat("x", extra))
				keepTyping(500*time.Millisecond, first)
			}
			last.Stdout.WaitFor(first.next(), waitLimit)
			s.must(s.SetLoss(0))
			first.Signal(syscall.SIGTERM)
			s.exits(first.Process, 0)

			path, datagrams := captured()
			count := func(filter string) int {
				out, err := exec.Command("tshark", "-n", "-r", path, "-d", "udp.port==698,olsr", "-Y", filter).Output()
				s.must(err)
				return bytes.Count(out, []byte("\n"))
			}
			if got := count("olsr"); got != len(datagrams) {
				t.Errorf("tshark decodes %d of %d datagrams as OLSR", got, len(datagrams))
			}
			for _, wanted := range []string{"olsr.message_type == 1", "olsr.message_type == 2", `olsr && udp contains "xxxxxxxx"`} {
				if count(wanted) == 0 {
					t.Errorf("no packet matches %s", wanted)
				}
			}
			if got := count("_ws.malformed || _ws.expert.severity >= warning"); got > 0 {
				t.Errorf("tshark finds fault with %d of %d packets", got, len(datagrams))
			}
		})
	}
}
