// Package netlab builds a multi-hop radio out of Linux network namespaces, for
// tests and benchmarks on real sockets.
//
// Each node is a namespace, numbered from 1, with the interface wlan0. The other
// ends meet on a bridge in one more namespace, the air, where a filter passes a
// frame only to the sender's neighbours. There is no delay, rate limit or
// collision, and nothing reaches the host's own network.
//
// A lab needs root, iproute2, nftables and util-linux. The package compiles
// everywhere; [Available] says whether it works. A program that dies before
// [Lab.Close] leaves empty namespaces named netlab-PID-*.
package netlab

import (
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"time"
)

// maxNodes is the most ports that a Linux bridge takes.
const maxNodes = 1023

// Config describes a lab and its first radio.
type Config struct {
	// Nodes is how many there are. They are numbered from 1.
	Nodes int
	// Edges are the two-way links.
	Edges [][2]int
	// Loss is the chance, from 0 to 1, that a frame misses each receiver.
	Loss float64
	// IPv6 gives every interface a link-local address. Otherwise IPv6 is off.
	IPv6 bool
	// NoIPv4 leaves the interfaces, loopback aside, without IPv4 addresses.
	NoIPv4 bool
	// Forward makes the kernel of each node route IP packets, as routing
	// daemons such as babeld need.
	Forward bool
}

// Line returns the edges of n nodes in a row.
func Line(n int) [][2]int {
	var edges [][2]int
	for i := 1; i < n; i++ {
		edges = append(edges, [2]int{i, i + 1})
	}
	return edges
}

// A Lab is a set of nodes and the networks between them. Its methods are safe
// from any goroutine.
type Lab struct {
	// Medium is the first radio, wlan0, which every node has.
	*Medium

	config Config
	prefix string
	homes  string

	mu       sync.Mutex
	media    []*Medium
	captures []func() error
	closed   bool
}

// Available returns nil if a lab can be built here, or else the reason why not.
func Available() error { return available() }

var available = sync.OnceValue(func() error {
	if err := permitted(); err != nil {
		return err
	}
	for tool, pkg := range map[string]string{"ip": "iproute2", "nft": "nftables", "setpriv": "util-linux"} {
		if !filepath.IsAbs(ToolPath(tool)) {
			return fmt.Errorf("network namespaces need the program %s; install %s", tool, pkg)
		}
	}
	// Root in a container may still lack the rights, or the kernel a module.
	probe, err := build(Config{Nodes: 1})
	if err != nil {
		return fmt.Errorf("network namespaces do not work here: %w", err)
	}
	return probe.Close()
})

// New builds a lab, which the caller must close.
func New(c Config) (*Lab, error) {
	if c.Nodes < 1 || c.Nodes > maxNodes {
		return nil, fmt.Errorf("a lab has 1 to %d nodes, not %d", maxNodes, c.Nodes)
	}
	if err := Available(); err != nil {
		return nil, err
	}
	return build(c)
}

func build(c Config) (*Lab, error) {
	l := &Lab{config: c, prefix: fmt.Sprintf("netlab-%d-%08x-", os.Getpid(), rand.Uint32())}
	if err := l.setUp(); err != nil {
		return nil, errors.Join(err, l.Close())
	}
	return l, nil
}

func (l *Lab) setUp() (err error) {
	if err := l.makeHomes(); err != nil {
		return err
	}
	var add []string
	for _, name := range l.namespaces() {
		add = append(add, "netns add "+name)
	}
	if err := ip("", add...); err != nil {
		return err
	}
	// The air itself must stay silent, and pass fragments as they are.
	if err := sysctl(l.air(), map[string]bool{
		"ipv6/conf/default/disable_ipv6":  true,
		"bridge/bridge-nf-call-iptables":  false,
		"bridge/bridge-nf-call-ip6tables": false,
	}); err != nil {
		return err
	}
	nodes := make([]int, l.config.Nodes)
	for i := range nodes {
		nodes[i] = i + 1
		if err := sysctl(l.Namespace(i+1), l.nodeSettings()); err != nil {
			return err
		}
	}
	l.Medium, err = l.addMedium(Network{Interface: "wlan0", Edges: l.config.Edges, Loss: l.config.Loss}, nodes)
	return err
}

// nodeSettings are set before the interfaces exist, which inherit "default".
func (l *Lab) nodeSettings() map[string]bool {
	settings := map[string]bool{
		"ipv4/ip_forward":                        l.config.Forward,
		"ipv6/conf/all/forwarding":               l.config.Forward,
		"ipv6/conf/default/disable_ipv6":         !l.config.IPv6,
		"ipv6/conf/default/accept_dad":           false,
		"ipv6/conf/default/router_solicitations": false,
	}
	// On a radio, a packet rightly leaves by the interface that it came in on.
	for _, key := range []string{"send_redirects", "accept_redirects", "rp_filter"} {
		settings["ipv4/conf/all/"+key] = false
		settings["ipv4/conf/default/"+key] = false
	}
	return settings
}

// Namespace returns the name of a node's namespace, as `ip netns` knows it.
func (l *Lab) Namespace(node int) string { return l.prefix + strconv.Itoa(node) }

func (l *Lab) air() string { return l.prefix + "air" }

func (l *Lab) namespaces() []string {
	names := []string{l.air()}
	for node := 1; node <= l.config.Nodes; node++ {
		names = append(names, l.Namespace(node))
	}
	return names
}

func (l *Lab) checkNode(node int) error {
	if node < 1 || node > l.config.Nodes {
		return fmt.Errorf("there is no node %d; the nodes are 1 to %d", node, l.config.Nodes)
	}
	return nil
}

// Do calls f on a thread inside the node's namespace. Sockets that f opens stay
// there and can be used from anywhere afterwards, but goroutines that f starts
// run outside: they must not open sockets or list interfaces. For the same
// reason f should dial addresses, not host names.
func (l *Lab) Do(node int, f func()) error {
	if err := l.checkNode(node); err != nil {
		return err
	}
	return inNamespace(l.Namespace(node), f)
}

// Close kills every process in the lab, ends its captures, and removes its
// namespaces and home folders. Later calls do nothing.
func (l *Lab) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.closed {
		return nil
	}
	l.closed = true
	var errs []error
	var remove []string
	for _, name := range l.namespaces() {
		if _, err := os.Stat(namespacePath(name)); err == nil {
			errs = append(errs, killAll(name))
			remove = append(remove, "netns delete "+name)
		}
	}
	for _, stop := range l.captures {
		errs = append(errs, stop())
	}
	if len(remove) > 0 {
		errs = append(errs, ip("", remove...))
	}
	return errors.Join(append(errs, os.RemoveAll(l.homes))...)
}

// killAll repeats until the namespace is empty, since a process may fork meanwhile.
func killAll(namespace string) (err error) {
	var left []int
	if eventually(func() bool {
		left, err = processesIn(namespace)
		for _, pid := range left {
			if p, err := os.FindProcess(pid); err == nil {
				_ = p.Kill() // it may have just ended; the next round tells
				_ = p.Release()
			}
		}
		return len(left) == 0
	}) {
		return err
	}
	return fmt.Errorf("the processes %v in %s did not die", left, namespace)
}

// processesIn leaves out this process, whose main thread may be inside [Lab.Do].
func processesIn(namespace string) (pids []int, err error) {
	out, err := runTool("", "ip", "netns", "pids", namespace)
	for field := range strings.FieldsSeq(string(out)) {
		if pid, _ := strconv.Atoi(field); pid > 0 && pid != os.Getpid() {
			pids = append(pids, pid)
		}
	}
	return pids, err
}

// eventually polls done, for something that the kernel finishes in the background.
func eventually(done func() bool) bool {
	for deadline := time.Now().Add(10 * time.Second); !done(); time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			return false
		}
	}
	return true
}

// Capture records every frame sent on any of the lab's networks, once and before
// loss, in a pcap file. The file is complete when stop or [Lab.Close] returns.
// UDP and TCP checksums in it are unfinished, since no hardware fills them in.
func (l *Lab) Capture(path string) (stop func() error, err error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if stop, err = capture(l.air(), path); err != nil {
		return nil, fmt.Errorf("capturing to %s: %w", path, err)
	}
	l.captures = append(l.captures, stop)
	return stop, nil
}
