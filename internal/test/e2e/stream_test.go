package e2e

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

func payload(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(b) // It cannot fail.
	return b
}

func needCurl(t *testing.T) {
	t.Helper()
	if testing.Short() {
		t.Skip("it moves 20 MiB across namespaces")
	}
	if _, err := exec.LookPath("curl"); err != nil {
		t.Skip(err)
	}
}

// publish serves HTTP on a node's own loopback, and exposes that as "web".
func (s *site) publish(node int, name string, handler http.HandlerFunc) *netlab.Process {
	s.t.Helper()
	var l net.Listener
	var err error
	s.must(s.Do(node, func() { l, err = net.Listen("tcp", "127.0.0.1:0") }))
	s.must(err)
	server := &http.Server{Handler: handler, ReadHeaderTimeout: waitLimit}
	go func() { _ = server.Serve(l) }()
	s.t.Cleanup(func() { _ = server.Close() })
	return s.start(node, fmt.Sprintf("expose web %s --name %s", l.Addr(), name))
}

func (s *site) forward(node int, target string) *netlab.Process {
	s.t.Helper()
	p := s.start(node, "forward 127.0.0.1:8080 "+target)
	p.Stderr.WaitFor("forwarding", waitLimit)
	return p
}

// curl fetches the forwarded page into the file "got", and prints how long that took.
func (s *site) curl(node int) *netlab.Process {
	s.t.Helper()
	return netlab.Spawn(s.t, s.UserCommand(node, "curl", "-q", "-fsS", "--noproxy", "*", "-o", "got", "-w", "%{time_total}", "http://127.0.0.1:8080/"))
}

func (s *site) holds(node int, name string, want []byte) {
	s.t.Helper()
	if got, err := os.ReadFile(filepath.Join(s.Home(node), name)); err != nil || !bytes.Equal(got, want) {
		s.t.Fatalf("%s has %d bytes, which are not the %d that were sent: %v", name, len(got), len(want), err)
	}
}

// awaitGrowth waits until a file that matches pattern has so many bytes.
func (s *site) awaitGrowth(node int, pattern string, size int64) {
	s.t.Helper()
	for start := time.Now(); time.Since(start) < waitLimit; time.Sleep(5 * time.Millisecond) {
		paths, _ := filepath.Glob(filepath.Join(s.Home(node), pattern))
		for _, path := range paths {
			if info, err := os.Stat(path); err == nil && info.Size() >= size {
				return
			}
		}
	}
	s.t.Fatalf("%s did not reach %d bytes", pattern, size)
}

func TestCurlAcrossSixLossyHops(t *testing.T) {
	needCurl(t)
	config := line(7)
	config.Loss = 0.02
	s, content := newSite(t, config), payload(20<<20)
	forward := s.forward(1, "maps/web")
	early := s.curl(1) // It has to wait for the others to start.
	for node := 2; node <= 6; node++ {
		s.relay(node)
	}
	expose := s.publish(7, "maps", func(w http.ResponseWriter, _ *http.Request) { _, _ = w.Write(content) })
	s.exits(early, 0)
	s.holds(1, "got", content)

	again := s.curl(1)
	s.exits(again, 0)
	s.holds(1, "got", content)
	t.Logf("20 MiB took %s s", again.Stdout)
	for _, p := range []*netlab.Process{forward, expose} {
		p.Signal(syscall.SIGINT)
		s.exits(p, 0)
		for _, unwanted := range []string{"quic", "warning", "error", "broke"} {
			s.neverNoted(p, unwanted)
		}
	}
}

func TestCurlOutlivesItsRelay(t *testing.T) {
	needCurl(t)
	s := newSite(t, netlab.Config{Nodes: 4, Edges: [][2]int{{1, 2}, {2, 4}, {1, 3}, {3, 4}}, Loss: 0.02})
	content, killed := payload(20<<20), make(chan struct{})
	// The end is held back, so that no machine is fast enough to finish before the kill.
	s.publish(4, "maps", func(w http.ResponseWriter, _ *http.Request) {
		_, _ = w.Write(content[:15<<20])
		select {
		case <-killed:
			_, _ = w.Write(content[15<<20:])
		case <-t.Context().Done():
		}
	})
	relays := map[int]*netlab.Process{2: s.relay(2), 3: s.relay(3)}
	s.forward(1, "maps/web")
	curl := s.curl(1)
	s.awaitGrowth(1, "got", 4<<20)
	before, err := s.Stats()
	s.must(err)
	s.awaitGrowth(1, "got", 8<<20)
	after, err := s.Stats()
	s.must(err)
	used := 2
	if after[3].Bytes-before[3].Bytes > after[2].Bytes-before[2].Bytes {
		used = 3
	}
	relays[used].Signal(syscall.SIGKILL)
	start := time.Now()
	close(killed)
	s.exits(curl, 0)
	s.holds(1, "got", content)
	t.Logf("the rest came within %v of the kill", time.Since(start).Round(time.Millisecond))
}

func TestForwardSaysWhyItCannotCarry(t *testing.T) {
	needCurl(t)
	s := newSite(t, netlab.Config{Nodes: 3, Edges: [][2]int{{1, 2}, {1, 3}, {2, 3}}})
	s.start(2, "expose web 127.0.0.1:1 --name twin")
	s.start(3, "expose web 127.0.0.1:1 --name twin")
	forward := s.forward(1, "twin/web")
	// Until both twins are known, the one that is finds nothing behind its service.
	for start := time.Now(); !strings.Contains(forward.Stderr.String(), `2 nodes are called "twin"`); time.Sleep(200 * time.Millisecond) {
		if s.curl(1).Wait(waitLimit) == 0 || time.Since(start) > waitLimit {
			t.Fatalf("curl succeeded, or the reason is missing:\n%s", forward.Stderr)
		}
	}
}

func TestSendFileResumesAfterEitherEndIsKilled(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves 48 MiB across namespaces")
	}
	config := line(3)
	config.Loss = 0.02
	s, content := newSite(t, config), payload(48<<20)
	s.must(os.WriteFile(filepath.Join(s.Home(1), "map.bin"), content, 0o644))
	s.relay(2)
	const receive, send, partial = "receive-files . --name ana --count 1", "send-file map.bin ana", ".mchannel-*.part"

	receiver, sender := s.start(3, receive), s.start(1, send)
	s.awaitGrowth(3, partial, 2<<20)
	sender.Signal(syscall.SIGKILL)
	sender = s.start(1, send)
	s.awaitGrowth(3, partial, 20<<20)
	receiver.Signal(syscall.SIGKILL)
	s.exits(receiver, -1)
	if _, err := os.Lstat(filepath.Join(s.Home(3), "map.bin")); err == nil {
		t.Fatal("a partial file has the whole one's name")
	}
	receiver = s.start(3, receive)

	for _, p := range []*netlab.Process{sender, receiver} {
		s.exits(p, 0)
		p.Stderr.WaitFor("resumed after", waitLimit)
		s.neverNoted(p, "warning")
		if got, want := p.Stdout.String(), fmt.Sprintf("%x  map.bin\n", sha256.Sum256(content)); got != want {
			t.Errorf("it printed %q, want %q", got, want)
		}
	}
	s.holds(3, "map.bin", content)
}
