package udp

import (
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// A device is a network interface as the system lists it.
type device struct {
	name  string
	index int // Zero if unknown.
	mtu   int // Zero or less if unknown.
	flags net.Flags
	addrs []netip.Prefix

	wired    bool  // Known not to be a radio.
	speed    int64 // In bit/s; zero if unknown.
	radio    radio
	rpFilter int    // Linux's reverse path filter: 0 is off, 1 strict and 2 loose.
	role     string // What the system knows that rules it out, if anything.
}

// The roles that keep an interface out unless it is named.
const (
	roleTunnel    = "a tunnel"
	roleContainer = "a link to containers or virtual machines"
	roleCellular  = "a cellular link"
	rolePort      = "part of a bridge or bond"
	roleSystem    = "reserved for the system"
)

var rolesByName = []struct {
	role  string
	names *regexp.Regexp
}{
	{roleTunnel, regexp.MustCompile(`(?i)^(u?tun|tap|wg|zt|ppp|ipsec|gif\d|stf\d|sit\d|gre|ip6tnl|vxlan|nebula|feth|nordlynx)` +
		`|vpn|wireguard|tailscale|zerotier|teredo|isatap`)},
	// OpenWrt's br-lan is a real network; Docker's bridges end in twelve hex digits.
	{roleContainer, regexp.MustCompile(`(?i)^(docker|br-[0-9a-f]{12}$|veth[^e]|veth[0-9a-f]*$|virbr|vnet\d|cni|flannel|cali|cilium|kube-|weave` +
		`|lx[cd]|incusbr|podman|vboxnet|virtualbox|vmnet|vmware|vmenet|vEthernet \((WSL|Default Switch|nat))`)},
	{roleCellular, regexp.MustCompile(`(?i)^(ww|(r_|rev_)?rmnet|ccmni|pdp_ip|seth_|clat|v4-|cellular|mobile broadband)`)},
	{roleSystem, regexp.MustCompile(`^(awdl|llw|anpi|dummy|ifb)\d`)},
}

// roleByDescription knows a Windows adapter by its driver. "Virtual" alone does not
// rule one out: so are the hotspot, a switch on a real network and a guest's card.
func roleByDescription(description string) string {
	switch {
	case tunnelDriver.MatchString(description):
		return roleTunnel
	case hostOnlyDriver.MatchString(description):
		return roleContainer
	}
	return ""
}

var (
	tunnelDriver = regexp.MustCompile(`(?i)\btap\b|vpn|tunnel|wintun|wireguard|zerotier|hamachi|anyconnect|pangp|fortinet` +
		`|juniper|sonicwall|check point`)
	hostOnlyDriver = regexp.MustCompile(`(?i)host-only|vmnet\d`)

	sharingBridge = regexp.MustCompile(`^bridge1\d\d$`)
)

// markGuestBridges rules out macOS's bridge100 and up while a virtual machine runs.
// Otherwise they are Internet Sharing, and hold the address of the Mac's own hotspot.
func markGuestBridges(devices []device) {
	if !slices.ContainsFunc(devices, func(d device) bool { return strings.HasPrefix(d.name, "vmenet") && d.flags&net.FlagUp != 0 }) {
		return
	}
	for i, d := range devices {
		if sharingBridge.MatchString(d.name) {
			devices[i].role = roleContainer
		}
	}
}

// listInterfaces asks package net.
func listInterfaces() ([]device, error) {
	interfaces, err := net.Interfaces()
	if err != nil {
		return nil, err
	}
	devices := make([]device, len(interfaces))
	for i, system := range interfaces {
		d := &devices[i]
		*d = device{name: plaintext.Line(system.Name), index: system.Index, mtu: system.MTU, flags: system.Flags}
		if system.Flags&net.FlagUp == 0 {
			continue
		}
		addrs, err := system.Addrs()
		if err != nil {
			return nil, err
		}
		for _, addr := range addrs {
			if prefix, err := netip.ParsePrefix(addr.String()); err == nil {
				d.addrs = append(d.addrs, prefix)
			}
		}
		inspect(d, &system)
	}
	markGuestBridges(devices)
	return devices, nil
}

func (d *device) isLoopback() bool { return d.flags&net.FlagLoopback != 0 }

// unwanted returns the role for which the device is used only when named.
func (d *device) unwanted() string {
	if d.role != "" {
		return d.role
	}
	for _, kind := range rolesByName {
		if kind.names.MatchString(d.name) {
			return kind.role
		}
	}
	if d.flags&net.FlagPointToPoint != 0 || d.flags&(net.FlagBroadcast|net.FlagMulticast) == 0 {
		return roleTunnel
	}
	return ""
}

// unusable says why the device cannot carry packets now.
func (d *device) unusable() string {
	switch {
	case d.flags&net.FlagUp == 0:
		return "it is down"
	case d.flags&net.FlagRunning == 0:
		return "it is not connected"
	}
	return ""
}
