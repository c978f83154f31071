package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// setUp configures a node's wlan0 by a list of words: its IPv4 addresses, and settings.
func (s *site) setUp(node int, words string) {
	s.t.Helper()
	sysctl := func(key, value string) {
		s.must(s.Run(node, "sh", "-c", fmt.Sprintf("echo %s >/proc/sys/net/%s", value, key)))
	}
	s.ip(node, "-4 address flush dev wlan0")
	for word := range strings.FieldsSeq(words) {
		switch key, value, _ := strings.Cut(word, "="); key {
		case "rp_filter":
			sysctl("ipv4/conf/all/rp_filter", value)
		case "no-ipv6":
			sysctl("ipv6/conf/wlan0/disable_ipv6", "1")
		case "gateway":
			s.ip(node, "route add default via "+value)
		case "dormant":
			s.ip(node, "link set wlan0 down")
			s.ip(node, "link set wlan0 mode dormant up")
		case "drop-ipv4":
			s.must(s.Run(node, "nft", "add table ip f; add chain ip f c { type filter hook "+value+" priority 0; policy drop; }"))
		case "drop":
			// What is dropped as it arrives, in both families: "host" for unicasts, or "!host" for the rest.
			s.must(s.Run(node, "nft", "add table inet f; add chain inet f c { type filter hook input priority 0; }; "+
				"add rule inet f c iifname wlan0 meta l4proto udp meta pkttype "+strings.Replace(value, "!", "!= ", 1)+" drop"))
		default:
			s.ip(node, "address add "+word+" dev wlan0")
		}
	}
}

// newLink returns a site in which all nodes are in range, one for each set-up.
func newLink(t *testing.T, setUps ...string) *site {
	t.Helper()
	config := netlab.Config{Nodes: len(setUps), IPv6: true}
	for a := range setUps {
		for b := range a {
			config.Edges = append(config.Edges, [2]int{a + 1, b + 1})
		}
	}
	s := newSite(t, config)
	for i, words := range setUps {
		s.setUp(i+1, words)
	}
	return s
}

// hears has one node type a line, and waits until the other prints it.
func hears(listener, speaker *typist) {
	listener.Stdout.WaitFor(speaker.next(), waitLimit)
}

func TestNodesTalkWhateverTheirAddresses(t *testing.T) {
	for _, setUps := range [][]string{
		{"192.168.0.6/24 rp_filter=2", "192.168.10.2/24 rp_filter=2"},
		{"192.168.0.6/24 gateway=192.168.0.1 no-ipv6", "192.168.10.2/24 gateway=192.168.10.1 rp_filter=1"},
		{"10.77.0.1/16", "10.77.0.2/24"},
		{"10.77.0.1/16 no-ipv6", "10.77.0.2/24 rp_filter=1"},
		{"10.77.0.1/16 no-ipv6", "10.77.5.2/24"},
		{"10.77.0.1/16 no-ipv6", "10.77.0.2/32"},
		{"10.1.1.1/32 rp_filter=2", "10.2.2.2/32 rp_filter=2"},
		{"10.1.1.1/32", "10.2.2.2/32 rp_filter=1"},
		{"10.77.0.1/16", "10.77.0.1/16"},
		{"10.77.0.1/24", "10.77.0.255/24"},
		{"10.77.0.1/16", "10.77.0.2/16 drop-ipv4=input"},
		{"10.77.0.1/16", "10.77.0.2/16 drop-ipv4=output"},
		{"10.77.0.1/16", "10.77.0.2/16 dormant"},
	} {
		t.Run(strings.Join(setUps, " and "), func(t *testing.T) {
			s := newLink(t, setUps...)
			// With a key, a datagram must also come from the address that its sender sealed into it.
			key := filepath.Join(s.Home(1), "..", "mesh.key")
			made, err := s.command(1, "keygen").Output()
			s.must(err)
			s.must(os.WriteFile(key, made, 0o644))
			a := &typist{Process: s.pipe(1, "--wait 2 --key-file "+key)}
			b := &typist{Process: s.pipe(2, "--wait 2 --key-file "+key)}
			hears(b, a)
			hears(a, b)
		})
	}
}

func TestGroupsInTwoSubnetsMeetLater(t *testing.T) {
	for _, setting := range []string{"rp_filter=2", "no-ipv6"} {
		t.Run(setting, func(t *testing.T) {
			s := newLink(t, "10.1.0.1/24 "+setting, "10.1.0.2/24 "+setting, "10.2.0.3/24 "+setting, "10.2.0.4/24 "+setting)
			between := [][2]int{{1, 3}, {1, 4}, {2, 3}, {2, 4}}
			for _, e := range between {
				s.must(s.Cut(e[0], e[1]))
			}
			var nodes []*typist
			for node := 1; node <= 4; node++ {
				nodes = append(nodes, &typist{Process: s.pipe(node, "--wait 2")})
			}
			hears(nodes[1], nodes[0])
			hears(nodes[3], nodes[2])
			for _, e := range between {
				s.must(s.Mend(e[0], e[1]))
			}
			nodes[0].Stderr.WaitFor("n4 joined", waitLimit)
			hears(nodes[3], nodes[0])
		})
	}
}

func TestStatusNamesWhatKeepsAddressesApart(t *testing.T) {
	for cause, setUps := range map[string][]string{
		"rp_filter=2":                {"10.1.1.1/32 rp_filter=2 no-ipv6", "10.2.2.2/32 rp_filter=2"},
		"the same address 10.77.0.1": {"10.77.0.1/16 no-ipv6", "10.77.0.1/16"},
		"IPv6 turned off":            {"", "10.77.0.2/16 no-ipv6"},
	} {
		t.Run(cause, func(t *testing.T) {
			s := newLink(t, setUps...)
			s.relay(2)
			status := s.start(1, "status --wait 500ms")
			s.exits(status, 1)
			status.Stderr.WaitFor(cause, waitLimit)
		})
	}
}
