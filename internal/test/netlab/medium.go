package netlab

import (
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"
)

const maxNetworks = 100

var interfaceName = regexp.MustCompile(`^[A-Za-z][\w-]{0,14}$`)

// Network describes a further network among some of a lab's nodes.
type Network struct {
	// Interface is its name on each node, such as "eth0".
	Interface string
	// Edges are the two-way links. Only the nodes in them get the interface.
	Edges [][2]int
	// Loss is the chance, from 0 to 1, that a frame misses each receiver.
	Loss float64
	// NoBroadcast drops IP broadcasts and multicasts, as a routed network does.
	// ARP and ICMPv6 still pass, so that unicast works.
	NoBroadcast bool
}

// A Medium is one network of a lab: a bridge with a filter of its own.
type Medium struct {
	lab   *Lab
	index int
	iface string
	nodes []int
}

// AddNetwork adds a second radio, or a routed network. It can be called while
// programs run, which then see a new interface.
func (l *Lab) AddNetwork(n Network) (*Medium, error) {
	var nodes []int
	for _, edge := range n.Edges {
		if err := errors.Join(l.checkNode(edge[0]), l.checkNode(edge[1])); err != nil {
			return nil, err
		}
		nodes = append(nodes, edge[:]...)
	}
	slices.Sort(nodes)
	return l.addMedium(n, slices.Compact(nodes))
}

func (l *Lab) addMedium(n Network, nodes []int) (*Medium, error) {
	l.mu.Lock()
	defer l.mu.Unlock()
	switch {
	case !interfaceName.MatchString(n.Interface):
		return nil, fmt.Errorf("%q is no name for an interface; use one like eth0", n.Interface)
	case slices.ContainsFunc(l.media, func(m *Medium) bool { return m.iface == n.Interface }):
		return nil, fmt.Errorf("the lab already has a network on %s", n.Interface)
	case len(l.media) == maxNetworks:
		return nil, fmt.Errorf("a lab has %d networks at most", maxNetworks)
	}
	m := &Medium{lab: l, index: len(l.media), iface: n.Interface, nodes: nodes}
	// Filtering starts before the ports exist, so that no frame ever strays.
	if err := m.filter(n); err != nil {
		return nil, err
	}
	l.media = append(l.media, m)
	if err := m.plugIn(); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Medium) bridge() string       { return fmt.Sprintf("net%d", m.index) }
func (m *Medium) table() string        { return "bridge " + m.bridge() }
func (m *Medium) port(node int) string { return fmt.Sprintf("%s-%d", m.bridge(), node) }

func (m *Medium) filter(n Network) error {
	loss, err := m.lossRules(n.Loss)
	if err != nil {
		return err
	}
	var s strings.Builder
	add := func(kind, rest string) { fmt.Fprintf(&s, "add %s %s %s\n", kind, m.table(), rest) }
	add("table", "")
	add("set", "hears { type ifname . ifname; }")
	add("chain", "loss")
	// The bridge itself hears nothing, so that a capture sees each frame once.
	add("chain", "local { type filter hook input priority -200; policy drop; }")
	// At priority 0 and -1 br_netfilter can take a frame past later filters.
	add("chain", "relay { type filter hook forward priority -200; policy accept; }")
	add("rule", fmt.Sprintf(`relay iifname != "%s-*" accept`, m.bridge()))
	if n.NoBroadcast {
		const toMany = "relay ether daddr & 01:00:00:00:00:00 == 01:00:00:00:00:00"
		add("rule", toMany+" ether type ip drop")
		add("rule", toMany+" ether type ip6 meta l4proto != 58 drop")
	}
	add("rule", "relay iifname . oifname @hears goto loss")
	add("rule", "relay drop")
	for _, edge := range n.Edges {
		if err := m.checkPair(edge[0], edge[1]); err != nil {
			return err
		}
		s.WriteString(m.arc("add", edge[0], edge[1]) + m.arc("add", edge[1], edge[0]))
	}
	return m.lab.nft(s.String() + loss)
}

func (m *Medium) plugIn() error {
	l := m.lab
	air := []string{"link add " + m.bridge() + " up type bridge mcast_snooping 0"}
	for _, node := range m.nodes {
		// One segment a packet, or TCP would cross and be counted in 64 KiB lumps.
		air = append(air,
			fmt.Sprintf("link add %s type veth peer name %s address %s gso_max_segs 1 netns %s",
				m.port(node), m.iface, m.Hardware(node), l.Namespace(node)),
			fmt.Sprintf("link set %s master %s up", m.port(node), m.bridge()))
	}
	if err := ip(l.air(), air...); err != nil {
		return err
	}
	for _, node := range m.nodes {
		steps := []string{"link set lo up"}
		if !l.config.NoIPv4 {
			steps = append(steps, fmt.Sprintf("address add %s/16 broadcast + dev %s", m.Addr(node), m.iface))
		}
		if l.config.IPv6 {
			// The kernel would add this address itself, but only some time later.
			steps = append(steps, "link set "+m.iface+" addrgenmode eui64",
				fmt.Sprintf("address add %s/64 dev %s nodad", m.LinkLocal(node).WithZone(""), m.iface))
		}
		if err := ip(l.Namespace(node), append(steps, "link set "+m.iface+" up")...); err != nil {
			return err
		}
	}
	return m.awaitCarrier()
}

// awaitCarrier waits out the second that the kernel may take to notice a link,
// during which the bridge drops its frames.
func (m *Medium) awaitCarrier() (err error) {
	if !eventually(func() bool {
		var ports map[string]portState
		ports, err = m.lab.ports()
		return err != nil || !slices.ContainsFunc(m.nodes, func(node int) bool {
			return ports[m.port(node)].Linkinfo.Slave.State != "forwarding"
		})
	}) {
		return fmt.Errorf("the ports of %s did not come up", m.iface)
	}
	return err
}

// Hardware returns a node's Ethernet address.
func (m *Medium) Hardware(node int) net.HardwareAddr {
	return net.HardwareAddr{2, 0, 0, byte(m.index), byte(node >> 8), byte(node)}
}

// Addr returns a node's IPv4 address: 10.77.0.N/16 on the first radio for N up
// to 255, 10.78.0.N on the next network, and so on. With [Config.NoIPv4] it
// returns [Medium.LinkLocal].
func (m *Medium) Addr(node int) netip.Addr {
	if m.lab.config.NoIPv4 {
		return m.LinkLocal(node)
	}
	return netip.AddrFrom4([4]byte{10, byte(77 + m.index), byte(node >> 8), byte(node)})
}

// LinkLocal returns the address that a node has with [Config.IPv6], with the
// interface as its zone. Package net caches zone names for the whole process, so
// for a socket from [Lab.Do] replace the zone with the interface's index.
func (m *Medium) LinkLocal(node int) netip.Addr {
	return netip.AddrFrom16([16]byte{
		0xfe, 0x80, 11: 0xff, 0xfe, byte(m.index), byte(node >> 8), byte(node),
	}).WithZone(m.iface)
}

// Cut breaks a link both ways, in silence: the interfaces stay up. Cutting a
// link that is not there does nothing.
func (m *Medium) Cut(a, b int) error { return m.change(a, b, m.cut(a, b)+m.cut(b, a)) }

// CutOneWay stops frames from a reaching b. Since ARP needs both ways, unicast
// from b to a then works only while b remembers a's hardware address.
func (m *Medium) CutOneWay(a, b int) error { return m.change(a, b, m.cut(a, b)) }

// Mend restores a link both ways, or makes a new one.
func (m *Medium) Mend(a, b int) error {
	return m.change(a, b, m.arc("add", a, b)+m.arc("add", b, a))
}

// SetLoss sets the chance, from 0 to 1, that a frame misses each receiver.
func (m *Medium) SetLoss(p float64) error {
	rules, err := m.lossRules(p)
	if err != nil {
		return err
	}
	return m.lab.nft(rules)
}

func (m *Medium) change(a, b int, script string) error {
	if err := m.checkPair(a, b); err != nil {
		return err
	}
	return m.lab.nft(script)
}

func (m *Medium) checkPair(a, b int) error {
	if a == b || !slices.Contains(m.nodes, a) || !slices.Contains(m.nodes, b) {
		return fmt.Errorf("%d and %d are not two nodes that have %s; nodes are numbered from 1", a, b, m.iface)
	}
	return nil
}

func (m *Medium) arc(verb string, from, to int) string {
	return fmt.Sprintf("%s element %s hears { %q . %q }\n", verb, m.table(), m.port(from), m.port(to))
}

// cut adds before it deletes, because nft refuses to delete what is absent.
func (m *Medium) cut(from, to int) string { return m.arc("add", from, to) + m.arc("delete", from, to) }

func (m *Medium) lossRules(p float64) (string, error) {
	if inRange := 0 <= p && p <= 1; !inRange {
		return "", fmt.Errorf("loss is a chance from 0 to 1, not %v", p)
	}
	const scale = 1_000_000
	rules := fmt.Sprintf("flush chain %s loss\n", m.table())
	if kept := int(math.Round((1 - p) * scale)); kept < scale {
		rules += fmt.Sprintf("add rule %s loss numgen random mod %d >= %d drop\n", m.table(), scale, kept)
	}
	return rules, nil
}

// Traffic is what a node has sent, as the kernel counts it: a broadcast is one
// frame, lost frames and ARP count, and bytes include Ethernet headers.
type Traffic struct {
	Frames, Bytes uint64
}

// Stats returns what each node has sent on this network.
func (m *Medium) Stats() (map[int]Traffic, error) { return m.lab.stats(m) }

// Stats returns what each node has sent, on all networks together.
func (l *Lab) Stats() (map[int]Traffic, error) {
	l.mu.Lock()
	media := slices.Clone(l.media)
	l.mu.Unlock()
	return l.stats(media...)
}

func (l *Lab) stats(media ...*Medium) (map[int]Traffic, error) {
	ports, err := l.ports()
	if err != nil {
		return nil, err
	}
	sent := map[int]Traffic{}
	for _, m := range media {
		for _, node := range m.nodes {
			heard := ports[m.port(node)].Stats64.Rx
			sent[node] = Traffic{sent[node].Frames + heard.Packets, sent[node].Bytes + heard.Bytes}
		}
	}
	return sent, nil
}

// portState is the part of `ip -json link` that the lab reads.
type portState struct {
	Ifname  string
	Stats64 struct {
		Rx struct{ Packets, Bytes uint64 }
	}
	Linkinfo struct {
		Slave struct{ State string } `json:"info_slave_data"`
	}
}

func (l *Lab) ports() (map[string]portState, error) {
	out, err := runTool("", "ip", "-netns", l.air(), "-json", "-details", "-statistics", "link")
	if err != nil {
		return nil, err
	}
	var list []portState
	if err := json.Unmarshal(out, &list); err != nil {
		return nil, fmt.Errorf("reading the output of ip link: %w", err)
	}
	ports := map[string]portState{}
	for _, port := range list {
		ports[port.Ifname] = port
	}
	return ports, nil
}
