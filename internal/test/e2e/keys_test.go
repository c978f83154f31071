package e2e

import (
	"bytes"
	"encoding/binary"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/layers/secure"
)

func newKey() string { return secure.NewKey().Reveal() }

// keyFile writes a file that every node can read, and returns the flag that names it.
func (s *site) keyFile(lines ...string) string {
	s.t.Helper()
	dir, err := os.MkdirTemp(filepath.Dir(s.Home(1)), "key")
	s.must(err)
	s.must(os.Chmod(dir, 0o755))
	flag := "--key-file " + filepath.Join(dir, "mesh.key")
	s.rewrite(flag, lines...)
	return flag
}

func (s *site) rewrite(keyFlag string, lines ...string) {
	s.t.Helper()
	s.must(os.WriteFile(strings.Fields(keyFlag)[1], []byte(strings.Join(lines, "\n")), 0o644))
}

// record starts a capture of the lab, and returns a function that ends it.
func (s *site) record() func() []byte {
	path := filepath.Join(s.t.TempDir(), "lab.pcap")
	stop, err := s.Capture(path)
	s.must(err)
	return func() []byte {
		s.must(stop())
		pcap, err := os.ReadFile(path)
		s.must(err)
		return pcap
	}
}

type datagram struct {
	from, to netip.AddrPort
	payload  []byte
}

// datagrams returns the UDP datagrams over IPv4 in a capture.
func datagrams(pcap []byte) (found []datagram) {
	for rest := pcap[24:]; len(rest) > 0; {
		frame := rest[16:][:binary.LittleEndian.Uint32(rest[8:])]
		rest = rest[16+len(frame):]
		if len(frame) >= 42 && bytes.HasPrefix(frame[12:], []byte{8, 0, 0x45}) && frame[23] == syscall.IPPROTO_UDP {
			at := func(ip, port int) netip.AddrPort {
				return netip.AddrPortFrom(netip.AddrFrom4([4]byte(frame[ip:])), binary.BigEndian.Uint16(frame[port:]))
			}
			found = append(found, datagram{at(26, 34), at(30, 36), frame[42:]})
		}
	}
	return found
}

// The radio joins 1 and 2, and a routed network 2 and 3.
func TestCaptureShowsNothingWithAKey(t *testing.T) {
	secrets := []string{"group-of-rescuers", "annabelle", "bartholomew", "cassiopeia", "meet at the bridge"}
	for _, keyed := range []bool{true, false} {
		t.Run(fmt.Sprint("key=", keyed), func(t *testing.T) {
			s := newSite(t, netlab.Config{Nodes: 3, Edges: [][2]int{{1, 2}}})
			uplink, key, captured := s.routed(2, 3), "", s.record()
			if keyed {
				key = s.keyFile("a passphrase, not a generated key")
			}
			pipe := func(node int, flags string) *netlab.Process {
				return s.start(node, fmt.Sprintf("pipe %s --name %s %s %s", secrets[0], secrets[node], key, flags))
			}
			first := pipe(1, "--wait 3")
			pipe(2, "--peer-listen 5035")
			last := pipe(3, fmt.Sprint("--peer ", uplink.Addr(2)))
			first.WriteLine(secrets[4])
			last.Stdout.WaitFor(secrets[4], waitLimit)
			pcap := captured()
			for _, secret := range secrets {
				if shown := bytes.Contains(pcap, []byte(secret)); shown == keyed {
					t.Errorf("%q is in the capture: %v", secret, shown)
				}
			}
		})
	}
}

func TestOtherKeysAreToldOnceAndHearNothing(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 5, Edges: [][2]int{{1, 2}, {1, 3}, {1, 4}}})
	uplink, key, other := s.routed(1, 5), s.keyFile(newKey()), s.keyFile(newKey())
	first, friend := &typist{Process: s.pipe(1, "--wait 2 --peer-listen 5035 "+key)}, s.pipe(2, key)
	strangers := []*typist{
		{Process: s.pipe(3, other)}, {Process: s.pipe(4, "")}, {Process: s.pipe(5, fmt.Sprint(other, " --peer ", uplink.Addr(1)))},
	}
	for i, want := range []string{"uses another key", "this node has none", "does not have the same key"} {
		strangers[i].Stderr.WaitFor(want, waitLimit)
	}
	keepTyping(4*time.Second, append(strangers, first)...)
	friend.Stdout.WaitFor(first.next(), waitLimit)
	for _, w := range strangers {
		s.printed(w.Process, "n1", nil)
		s.neverNoted(w.Process, "n1 joined")
		if n := len(regexp.MustCompile(`warning: .*key`).FindAllString(w.Stderr.String(), -1)); n != 1 {
			t.Errorf("a stranger warned of keys %d times:\n%s", n, w.Stderr)
		}
	}
	notes := first.Stderr.String()
	for _, want := range []string{"uses another key", "sends without a key", "does not have the same key", "joined"} {
		if n := len(regexp.MustCompile(want).FindAllString(notes, -1)); n != 1 {
			t.Errorf("%q was noted %d times:\n%s", want, n, notes)
		}
	}
	if heard := first.Stdout.String(); heard != "" {
		t.Errorf("the first node heard %q", heard)
	}
}

// counter reads one of the counters that a node serves with --metrics 9534.
func (s *site) counter(node int, name string) (value int) {
	s.t.Helper()
	var conn net.Conn
	var err error
	s.must(s.Do(node, func() { conn, err = net.Dial("tcp", "127.0.0.1:9534") }))
	s.must(err)
	defer conn.Close()
	fmt.Fprint(conn, "GET /metrics HTTP/1.0\r\nHost: 127.0.0.1:9534\r\n\r\n")
	var page bytes.Buffer
	_, err = page.ReadFrom(conn)
	s.must(err)
	found := regexp.MustCompile(`(?m)^mchannel_` + name + `_total (\d+)`).FindStringSubmatch(page.String())
	if found == nil {
		s.t.Fatalf("no counter %s in:\n%s", name, &page)
	}
	value, err = strconv.Atoi(found[1])
	s.must(err)
	return value
}

// playBack sends, from a lab node's port 5034, what node 1 once sent: each datagram
// as it was, and with a bit changed.
func (s *site) playBack(node int, recording []datagram) {
	s.t.Helper()
	var conn *net.UDPConn
	var err error
	s.must(s.Do(node, func() { conn, err = net.ListenUDP("udp4", &net.UDPAddr{IP: s.Addr(node).AsSlice(), Port: 5034}) }))
	s.must(err)
	defer conn.Close()
	for i, d := range recording {
		altered := slices.Clone(d.payload)
		altered[len(altered)-1-i%16] ^= 1
		for _, payload := range [][]byte{altered, d.payload} {
			_, err := conn.WriteToUDPAddrPort(payload, d.to)
			s.must(err)
		}
		time.Sleep(time.Millisecond)
	}
	time.Sleep(time.Second)
}

func TestRecordingsChangeNothing(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 3, Edges: [][2]int{{1, 2}, {2, 3}}})
	key, captured := s.keyFile(newKey()), s.record()
	listener := s.pipe(2, "--metrics 9534 "+key)
	speaker := &typist{Process: s.pipe(1, "--wait 2 --quit "+key)}
	listener.Stdout.WaitFor(speaker.next(), waitLimit)
	keepTyping(time.Second, speaker)
	speaker.CloseInput()
	s.exits(speaker.Process, 0)
	listener.Stderr.WaitFor("n1 left", waitLimit)
	recording := slices.DeleteFunc(datagrams(captured()), func(d datagram) bool { return d.from.Addr() != s.Addr(1) })

	check := func(from int, dropped string) {
		t.Helper()
		opened, before := s.counter(2, "secure_opened"), s.counter(2, dropped)
		s.playBack(from, recording)
		if got := s.counter(2, "secure_opened") - opened; got != 0 {
			t.Errorf("%d datagrams played back from node %d got through", got, from)
		}
		if got := s.counter(2, dropped) - before; got < len(recording)/2 {
			t.Errorf("%s rose by %d for %d datagrams", dropped, got, len(recording))
		}
	}
	check(3, "secure_dropped_forged")
	check(1, "secure_dropped_replayed")
	s.printed(listener, "n1", speaker.typed)

	listener.Signal(syscall.SIGKILL)
	listener.Wait(waitLimit)
	listener = s.pipe(2, "--metrics 9534 "+key)
	listener.Stderr.WaitFor("no other node heard", waitLimit)
	check(1, "secure_dropped_unproven")
	s.printed(listener, "n1", nil)
	s.neverNoted(listener, "n1 joined")
}

// The radio joins 1 and 2, and a routed network 2, 3 and 4.
func TestLongKeysRotateWithoutABreak(t *testing.T) {
	needsLong(t)
	s := newSite(t, netlab.Config{Nodes: 4, Edges: [][2]int{{1, 2}}})
	uplink, old, next := s.routed(2, 3, 4), "the passphrase of last year", newKey()
	files := []string{s.keyFile(old), s.keyFile(old), s.keyFile(old)}
	peer := fmt.Sprint(" --peer ", uplink.Addr(2))
	relay := s.start(2, "relay "+files[1]+peer)
	relay.Stderr.WaitFor("relaying", waitLimit) // A caller that comes first waits to call again.
	first, last := &typist{Process: s.pipe(1, "--wait 2 "+files[0])}, &typist{Process: s.pipe(3, "--wait 2 "+files[2]+peer)}
	nodes := []*netlab.Process{first.Process, relay, last.Process}
	last.Stdout.WaitFor(first.next(), waitLimit)

	s.rewrite(files[1], next[:40])
	nodes[1].Stderr.WaitFor("keeping the keys that are in use", waitLimit)
	for _, step := range [][]string{{old, next}, {next, old}, {next}} {
		for i, node := range nodes {
			s.rewrite(files[i], step...)
			keepTyping(time.Second, first, last)
			node.Stderr.WaitFor("mesh.key again", waitLimit)
		}
	}
	late := s.pipe(4, s.keyFile(next)+peer)
	first.Stderr.WaitFor("n4 joined", waitLimit)
	line := first.next()
	last.Stdout.WaitFor(line, waitLimit)
	late.Stdout.WaitFor(line, waitLimit)
	first.Stdout.WaitFor(last.next(), waitLimit)
	s.printed(last.Process, "n1", first.typed)
	s.printed(first.Process, "n3", last.typed)
	for _, node := range nodes {
		// A node that is alone for 5 s says that it hears only those "with the same key", which is no mismatch.
		for _, text := range []string{"out of reach", "same key file", "not have the same key", old, next[20:40]} {
			s.neverNoted(node, text)
		}
	}
}

var keyLoad = flag.Int("key-mib", 200, "how much BenchmarkKey sends in each run")

// BenchmarkKey sends lines over two hops, by turns without and with a key. It
// reports the median throughput of each, from the first line's arrival to the last's,
// and the processor time that the key adds, which a busy machine disturbs less.
func BenchmarkKey(b *testing.B) {
	binary := netlab.Binary(b)
	lab := netlab.Start(b, line(3))
	key := filepath.Join(filepath.Dir(lab.Home(1)), "mesh.key")
	if err := os.WriteFile(key, []byte(newKey()), 0o644); err != nil {
		b.Fatal(err)
	}
	text := strings.Repeat("x", 16<<10-1) + "\n"
	lines := *keyLoad << 20 / len(text)
	input := strings.Repeat(text, lines)
	cpu := map[bool][]float64{} // By whether there is a key.
	run := func(flags ...string) float64 {
		command := func(node int, args string) []string {
			return slices.Concat([]string{binary}, strings.Fields(args), []string{"--name", fmt.Sprint("n", node)}, flags)
		}
		middle := lab.UserCommand(2, command(2, "relay")...)
		relay := netlab.Spawn(b, middle)
		var got meter
		receiver := lab.UserCommand(3, command(3, fmt.Sprint("pipe load --count ", lines))...)
		sender := lab.UserCommand(1, command(1, "pipe load --wait 2 --quit")...)
		receiver.Stdout, sender.Stdin = &got, strings.NewReader(input)
		if err := receiver.Start(); err != nil {
			b.Fatal(err)
		}
		if notes, err := sender.CombinedOutput(); err != nil || receiver.Wait() != nil || got.bytes < len(input) {
			b.Fatalf("%d of %d bytes arrived: %v\n%s", got.bytes, len(input), err, notes)
		}
		relay.Signal(syscall.SIGTERM)
		relay.Wait(waitLimit)
		var used time.Duration
		for _, state := range []*os.ProcessState{sender.ProcessState, middle.ProcessState, receiver.ProcessState} {
			used += state.UserTime() + state.SystemTime()
		}
		cpu[flags != nil] = append(cpu[flags != nil], used.Seconds())
		return float64(len(input)) * 8 / 1e6 / got.last.Sub(got.first).Seconds()
	}
	var plain, sealed []float64
	for b.Loop() {
		plain, sealed = append(plain, run()), append(sealed, run("--key-file", key))
	}
	b.Logf("clear %.0f, keyed %.0f Mbit/s", plain, sealed)
	median := func(x []float64) float64 { return slices.Sorted(slices.Values(x))[len(x)/2] }
	b.ReportMetric(median(plain), "clear-Mbit/s")
	b.ReportMetric(median(sealed), "keyed-Mbit/s")
	b.ReportMetric(100*(1-median(sealed)/median(plain)), "%cost")
	b.ReportMetric(100*(median(cpu[true])/median(cpu[false])-1), "%more-cpu")
}

type meter struct {
	bytes       int
	first, last time.Time
}

func (m *meter) Write(b []byte) (int, error) {
	m.last = time.Now()
	if m.bytes == 0 {
		m.first = m.last
	}
	m.bytes += len(b)
	return len(b), nil
}
