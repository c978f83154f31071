package wan

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// DefaultPort is where nodes listen for peers, on TCP and UDP.
const DefaultPort = 5035

// Config says whom a node calls and where it listens. With the zero Config it calls
// nobody, and waits for peers on DefaultPort.
type Config struct {
	// Peers are nodes that listen for peers, each as HOST or HOST:PORT. Any one that
	// runs is enough. They are called, and their names looked up, again and again.
	Peers []string
	// Listen is a PORT, an ADDRESS of this machine, or ADDRESS:PORT. The default is
	// DefaultPort on all addresses; a node with Peers takes any port if that is taken.
	Listen string
	// Advertise is the ADDRESS or ADDRESS:PORT at which the others reach this node. The
	// default is the address that it uses to talk to them, and the port of Listen.
	Advertise string
}

type settings struct {
	seeds     []endpoint
	listen    netip.AddrPort // With the zero Addr for all addresses.
	anyPort   bool
	advertise netip.AddrPort // Its Addr and its Port may each be zero.
	iface     stack.Interface
}

// ipHeaders are those of IPv6 and UDP.
const ipHeaders = 48

func readSettings(c Config, p *stack.Params) (s settings, err error) {
	s.iface = stack.Interface{
		Name:  "wan",
		MTU:   p.Int("mtu", 1400, 1280, 1500) - ipHeaders - headerSize,
		Cost:  p.Int("cost", 10, 0, 65535),
		Delay: p.Duration("delay", 20*time.Millisecond, 0, time.Hour),
	}
	s.iface.Bandwidth, err = topology.ParseBandwidth(p.String("bw", "100M"))
	if err != nil {
		return s, fmt.Errorf("bw: %w", err)
	}
	// A broadcast is a unicast to every peer, wanted or not, so it never saves anything.
	s.iface.Unicast = stack.Airtime{Rate: s.iface.Bandwidth}
	s.iface.Broadcast = stack.Airtime{Rate: s.iface.Bandwidth, Overhead: time.Hour}

	for _, text := range c.Peers {
		seed, err := parseEndpoint(text)
		if err == nil && seed.host == "" {
			err = errors.New("it names no host")
		}
		if err != nil {
			return s, fmt.Errorf("the peer %.80q: %w; write HOST or HOST:PORT", text, err)
		}
		seed.port = cmp.Or(seed.port, DefaultPort)
		s.seeds = append(s.seeds, seed)
	}
	s.listen, err = parseOwn(c.Listen)
	if err != nil {
		return s, fmt.Errorf("the address to listen on, %.80q: %w", c.Listen, err)
	}
	s.advertise, err = parseOwn(c.Advertise)
	if err != nil {
		return s, fmt.Errorf("the address to advertise, %.80q: %w", c.Advertise, err)
	}
	s.anyPort = s.listen.Port() == 0 && len(s.seeds) > 0 && !s.advertise.IsValid()
	s.listen = netip.AddrPortFrom(s.listen.Addr(), cmp.Or(s.listen.Port(), DefaultPort))
	s.advertise = netip.AddrPortFrom(cmp.Or(s.advertise.Addr(), s.listen.Addr()), s.advertise.Port())
	return s, nil
}

// endpoint is a host and a port, either of which may be missing.
type endpoint struct {
	host string
	port uint16
}

func (e endpoint) String() string { return net.JoinHostPort(e.host, strconv.Itoa(int(e.port))) }

func parseEndpoint(text string) (e endpoint, err error) {
	text = strings.TrimSpace(text)
	port, hasPort := "", false
	if addr, err := netip.ParseAddr(strings.TrimSuffix(strings.TrimPrefix(text, "["), "]")); err == nil {
		e.host = addr.String()
	} else if text != "" && strings.Trim(text, "0123456789") == "" {
		port, hasPort = text, true
	} else if host, number, err := net.SplitHostPort(text); err == nil {
		e.host, port, hasPort = host, number, true
	} else {
		e.host = text
	}
	if addr, err := netip.ParseAddr(e.host); err == nil {
		if addr.Zone() != "" || addr.Is6() && addr.IsLinkLocalUnicast() || addr.IsMulticast() {
			return e, errors.New("a link-local or multicast address is not routed")
		}
	} else if e.host != "" && (strings.Trim(e.host, "0123456789.") == "" || strings.ContainsFunc(e.host, notInHost)) {
		return e, errors.New("that is neither an address nor a host's name")
	}
	if hasPort {
		n, err := strconv.ParseUint(port, 10, 16)
		if err != nil || n == 0 {
			return e, errors.New("a port is from 1 to 65535")
		}
		e.port = uint16(n)
	}
	return e, nil
}

func notInHost(r rune) bool {
	return !unicode.IsLetter(r) && !unicode.IsDigit(r) && !strings.ContainsRune(".-_", r)
}

// parseOwn reads an address of this node. Parts that are missing are zero.
func parseOwn(text string) (netip.AddrPort, error) {
	e, err := parseEndpoint(text)
	if err != nil {
		return netip.AddrPort{}, err
	}
	if strings.EqualFold(e.host, "localhost") {
		e.host = "127.0.0.1"
	}
	addr, err := netip.ParseAddr(e.host)
	if err != nil && e.host != "" {
		return netip.AddrPort{}, errors.New("write an IP address, not a name")
	}
	addr = addr.Unmap()
	if addr.IsUnspecified() {
		addr = netip.Addr{}
	}
	return netip.AddrPortFrom(addr, e.port), nil
}
