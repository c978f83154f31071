package udp

import (
	"fmt"
	"net"
	"net/netip"
	"os"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/stack"
)

func TestWrongParameters(t *testing.T) {
	for params, want := range map[string]string{
		"bind_port=0":                        "from 1 to 65535",
		"mtu=9000":                           "from 576 to 1500",
		"medium=air":                         "auto, wifi, wired",
		"interface=wlan0":                    "choose from bind_port",
		"interfaces=10.77.0/16":              "10.77.0/16 is no address",
		"interfaces=10.77.0.300":             "is no address",
		"interfaces=10.77.0.1:5034":          "is no address",
		"interfaces=10.77.0.1/33":            "prefix length from 1 to 32",
		"interfaces=2001:db8::1":             "only link-local",
		"interfaces=224.0.0.10":              "not the address of one interface",
		"interfaces=wlan0,WLAN0":             "listed twice",
		"interfaces=@bw:2M":                  "is no interface",
		"interfaces=a\x1bb":                  `"a\x1bb" is no interface`,
		"interfaces=wlan0@speed:2M":          "choose from bw, delay, cost",
		"interfaces=wlan0@bw:fast":           "wlan0: bw:",
		"interfaces=wlan0@delay:4":           "a time with its unit",
		"interfaces=wlan0@cost:-1":           "a whole number",
		"broadcast_rate=6":                   `broadcast_rate: "6" is 6 bit/s`,
		"unicast_rate=fast":                  "unicast_rate: ",
		"interfaces=wlan0@broadcast_rate:0":  "wlan0: broadcast_rate: ",
		"bind_addr=wlan0":                    "want one IP address",
		"bind_addr=10.0.0.1;interfaces=eth0": "not both",
	} {
		_, err := build("UDP(" + params + ")")
		contains(t, fmt.Sprint(err), want)
	}
}

func TestThesisParameters(t *testing.T) {
	n, err := build("UDP(mcast_send_buf_size=640000;discard_incompatible_pa ckets=true;ucast_recv_buf_size=20000000;" +
		"loopback=false;mcast_recv_ buf_size=25000000;max_bundle_size=64000;max_bundle_timeout=30;" +
		"use_inco ming_packet_handler=true;ucast_send_buf_size=640000;tos=16;port_range= 1000;" +
		"enable_bundling=false;ip_ttl=32;bind_port=5034)")
	if err != nil {
		t.Fatal(err)
	}
	contains(t, n.logged(), "no effect", "ip_ttl", "port_range")
}

const ethernet = net.FlagUp | net.FlagRunning | net.FlagBroadcast | net.FlagMulticast

func prefixes(texts ...string) (list []netip.Prefix) {
	for _, text := range texts {
		list = append(list, netip.MustParsePrefix(text))
	}
	return list
}

var laptop = []device{
	{name: "lo0", index: 1, mtu: 65536, flags: net.FlagUp | net.FlagRunning | net.FlagLoopback, addrs: prefixes("127.0.0.1/8", "fe80::1/64")},
	{name: "wlan0", index: 2, mtu: 1500, flags: ethernet, addrs: prefixes("10.77.0.1/16", "10.77.0.2/16", "2001:db8::1/64", "fe80::2/64")},
	{name: "eth0", index: 3, mtu: 9000, flags: ethernet, addrs: prefixes("192.168.1.9/23"), wired: true, speed: 1e8},
	{name: "eth1", index: 4, mtu: 1500, flags: ethernet &^ net.FlagRunning, addrs: prefixes("192.168.7.1/24")},
	{name: "mesh0", index: 5, mtu: 1280, flags: ethernet, addrs: prefixes("fe80::5/64")},
	{name: "docker0", index: 6, mtu: 1500, flags: ethernet, addrs: prefixes("172.17.0.1/16")},
}

func chosen(t *testing.T, params string) survey {
	t.Helper()
	n, err := build("UDP(" + params + ")")
	if err != nil {
		t.Fatal(err)
	}
	return n.udp.choose(laptop, nil, nil)
}

func TestChoice(t *testing.T) {
	const wlan4, wlan6, eth = "wlan0 10.77.255.255 1472", "wlan0 ff02::6d 1452", "eth0 192.168.1.255 1472"
	for params, want := range map[string][]string{
		"":                               {wlan4, wlan6, eth, "mesh0 ff02::1 1232"},
		"bind_addr=0.0.0.0;mtu=1000":     {"wlan0 10.77.255.255 972", "wlan0 ff02::6d 952", "eth0 192.168.1.255 972", "mesh0 ff02::1 952"},
		"interfaces= ETH0 , docker0,":    {eth, "docker0 172.17.255.255 1472"},
		"interfaces=eth0,192.168.1.9/24": {eth},
		"bind_addr=10.77.0.2":            {wlan4},
		"interfaces=fe80::2%wlan0":       {"wlan0 ff02::1 1452"},
		"interfaces=eth1,10.9.9.9/8":     nil,
	} {
		var got []string
		for _, p := range chosen(t, params).plans {
			got = append(got, fmt.Sprint(p.name, " ", p.everyone(), " ", p.iface.MTU))
		}
		if !slices.Equal(got, want) {
			t.Errorf("%s: got %q, want %q", params, got, want)
		}
	}
	for _, params := range []string{"interfaces=lo", "interfaces=lo0", "bind_addr=localhost"} {
		if v := chosen(t, params); len(v.plans) != 1 || v.plans[0].prefix != loopbackPrefix || len(v.fallback) > 0 {
			t.Errorf("%s: got %+v, want loopback alone", params, v)
		}
	}
}

func TestMetrics(t *testing.T) {
	first := func(params string) stack.Interface { return chosen(t, params).plans[0].iface }
	radio := first("interfaces=wlan0")
	if one, all := radio.Unicast.Of(1350), radio.Broadcast.Of(1350); one/time.Microsecond != 373 || all != 11599*time.Microsecond ||
		radio.Bandwidth != 54e6 || radio.Delay != time.Millisecond || radio.Cost != 1 {
		t.Errorf("a radio is %+v", radio)
	}
	if wire := first("interfaces=eth0"); wire.Unicast != wire.Broadcast || wire.Unicast.Overhead <= 0 || wire.Bandwidth != 1e8 {
		t.Errorf("a cable is %+v", wire)
	}
	if i := first("interfaces=wlan0;medium=wired"); i.Unicast != i.Broadcast {
		t.Errorf("medium=wired gave %+v", i)
	}
	if i := first("interfaces=eth0;medium=wifi"); i.Broadcast != radio.Broadcast {
		t.Errorf("medium=wifi gave %+v", i)
	}
}

func TestLeftOutByName(t *testing.T) {
	for role, names := range map[string][]string{
		"":            {"wlan0", "eth0", "en0", "wlp3s0", "br-lan", "br0", "bat0", "bnep0", "usb0", "Wi-Fi", "Ethernet 2", "vEthernet (External)"},
		roleTunnel:    {"tun0", "tap1", "utun3", "wg0", "tailscale0", "ztabcdef", "OpenVPN Wintun"},
		roleContainer: {"docker0", "br-0123456789ab", "vethe12ab34", "veth0", "virbr0", "vEthernet (WSL)"},
		roleSystem:    {"awdl0", "llw0", "dummy0", "ifb1"},
		roleCellular:  {"wwan0", "rmnet_data0", "pdp_ip0", "Cellular"},
	} {
		for _, name := range names {
			if got := (&device{name: name, flags: ethernet}).unwanted(); got != role {
				t.Errorf("%s is taken for %q, want %q", name, got, role)
			}
		}
	}
}

func TestIndexesStayBelowThatOfWAN(t *testing.T) {
	l := &layer{links: []*link{{}}, reservations: []reservation{{key: "wlan0"}}}
	for i := range 2 * maxInterfaces {
		if index, ok := l.indexFor(binding{name: fmt.Sprint("usb", i)}); !ok || index == 0 || index >= 255 {
			t.Fatalf("interface %d got the index %d, %v", i, index, ok)
		}
	}
}

func FuzzInterfaces(f *testing.F) {
	for _, seed := range []string{"wlan0@bw:2M@delay:4ms@cost:3,lo", "10.77.0.1/16,10.1.1.1", "fe80::2%2/64", "::ffff:1.2.3.4/31"} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, list string) {
		selectors, err := parseSelectors(list)
		if err != nil {
			return
		}
		s := settings{selectors: selectors, mtu: maxLinkMTU}
		blind := s.choose(nil, os.ErrPermission, func(netip.Addr) bool { return true })
		for _, p := range append(s.choose(laptop, nil, nil).plans, blind.plans...) {
			if !p.prefix.IsValid() || p.everyone().Is4() != p.addr().Is4() || p.iface.Bandwidth <= 0 {
				t.Errorf("%q gave %+v", list, p)
			}
		}
	})
}
