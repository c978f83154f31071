package udp

import (
	"errors"
	"fmt"
	"net/netip"
	"runtime"
	"slices"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/mchannel-go/manet/internal/proto/jgroups"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

const (
	defaultPort = 5034
	minLinkMTU  = 576
	maxLinkMTU  = 1500
)

type settings struct {
	port      uint16
	selectors []selector // Empty when the layer chooses.
	medium    string
	rates     rates // Of every radio.
	mtu       int
	routed    bool // Set by UseIPRouting.
	// needsSubnet is set where no socket can be bound to 255.255.255.255.
	needsSubnet bool
	// standbyHold is how long IPv6 stays in use beside IPv4 after a node that
	// needs it was last heard.
	standbyHold time.Duration
}

// A selector is one item of the interfaces parameter: a name or an address.
type selector struct {
	text string     // As written, without the metrics.
	addr netip.Addr // Invalid for a name.
	bits int        // The address's prefix length, or -1.

	bandwidth int64 // Zero unless declared.
	delay     time.Duration
	cost      int
	rates     rates
}

func readSettings(p *stack.Params) (settings, error) {
	s := settings{
		port:        uint16(p.Int("bind_port", defaultPort, 1, 65535)),
		medium:      p.Choice("medium", "auto", "wifi", "wired"),
		mtu:         p.Int("mtu", maxLinkMTU, minLinkMTU, maxLinkMTU),
		needsSubnet: isApple(runtime.GOOS),
		standbyHold: 2 * time.Minute,
	}
	list, bind := p.String("interfaces", ""), p.String("bind_addr", "")
	unicast, broadcast := p.String("unicast_rate", ""), p.String("broadcast_rate", "")
	p.Ignore(jgroups.UDP...)

	var err error
	if unicast != "" {
		s.rates.unicast, err = parseRate("unicast_rate", unicast)
	}
	if broadcast != "" && err == nil {
		s.rates.broadcast, err = parseRate("broadcast_rate", broadcast)
	}
	if err != nil {
		return s, err
	}
	s.selectors, err = parseSelectors(list)
	if err != nil {
		return s, fmt.Errorf("interfaces=%q: %w", list, err)
	}
	if bind == "" || bind == "0.0.0.0" || bind == "::" {
		return s, nil
	}
	if len(s.selectors) > 0 {
		return s, errors.New("give bind_addr or interfaces, not both; interfaces takes addresses too")
	}
	s.selectors, err = parseSelectors(bind)
	if err != nil {
		return s, fmt.Errorf("bind_addr=%q: %w", bind, err)
	}
	if len(s.selectors) != 1 || !s.selectors[0].addr.IsValid() {
		return s, fmt.Errorf("bind_addr=%q: want one IP address of this machine; names and lists go in interfaces", bind)
	}
	return s, nil
}

func parseSelectors(list string) ([]selector, error) {
	var selectors []selector
	for item := range strings.SplitSeq(list, ",") {
		if strings.TrimSpace(item) == "" {
			continue
		}
		parts := strings.Split(item, "@")
		w := selector{text: strings.TrimSpace(parts[0]), bits: -1, delay: defaultDelay, cost: defaultCost}
		if err := w.parseTarget(); err != nil {
			return nil, err
		}
		for _, metric := range parts[1:] {
			if err := w.parseMetric(metric); err != nil {
				return nil, fmt.Errorf("%s: %w", w.text, err)
			}
		}
		if slices.ContainsFunc(selectors, func(earlier selector) bool { return strings.EqualFold(earlier.text, w.text) }) {
			return nil, fmt.Errorf("%s is listed twice", w.text)
		}
		selectors = append(selectors, w)
	}
	return selectors, nil
}

func (w *selector) parseTarget() error {
	if w.text == "" || strings.ContainsFunc(w.text, func(r rune) bool { return !unicode.IsGraphic(r) }) {
		return fmt.Errorf("%q is no interface; write a name such as wlan0 or an address such as 10.77.0.1/16", w.text)
	}
	if strings.EqualFold(w.text, "lo") || strings.EqualFold(w.text, "localhost") {
		w.addr = loopbackPrefix.Addr() // Whatever this system calls it.
		return nil
	}
	host, length, hasLength := strings.Cut(w.text, "/")
	addr, err := netip.ParseAddr(host)
	if err != nil {
		if hasLength || strings.Trim(host, "0123456789.:") == "" {
			return fmt.Errorf("%s is no address; write one like 10.77.0.1/16", w.text)
		}
		return nil
	}
	w.addr = addr.Unmap()
	switch {
	case w.addr.IsUnspecified() || w.addr.IsMulticast() || w.addr == limitedBroadcast:
		return fmt.Errorf("%s is not the address of one interface", w.text)
	case w.addr.Is6() && !w.addr.IsLinkLocalUnicast():
		return fmt.Errorf("%s: of IPv6 addresses only link-local ones (fe80::) are used; name the interface instead", w.text)
	case hasLength:
		w.bits, err = strconv.Atoi(length)
		if err != nil || w.bits < 1 || w.bits > w.addr.BitLen() {
			return fmt.Errorf("%s: want a prefix length from 1 to %d", w.text, w.addr.BitLen())
		}
	}
	return nil
}

func (w *selector) parseMetric(text string) (err error) {
	key, value, _ := strings.Cut(text, ":")
	value = strings.TrimSpace(value)
	switch strings.ToLower(strings.TrimSpace(key)) {
	case "bw":
		w.bandwidth, err = topology.ParseBandwidth(value)
		if err != nil {
			return fmt.Errorf("bw: %w", err)
		}
	case "unicast_rate":
		w.rates.unicast, err = parseRate("unicast_rate", value)
	case "broadcast_rate":
		w.rates.broadcast, err = parseRate("broadcast_rate", value)
	case "delay":
		w.delay, err = time.ParseDuration(strings.ToLower(value))
		if err != nil || w.delay < 0 || w.delay > time.Hour {
			return fmt.Errorf("delay:%q: want a time with its unit, such as 4ms, of an hour at most", value)
		}
	case "cost":
		w.cost, err = strconv.Atoi(value)
		if err != nil || w.cost < 0 || w.cost > maxCost {
			return fmt.Errorf("cost:%q: want a whole number from 0 to %d", value, maxCost)
		}
	default:
		return fmt.Errorf("unknown metric %q: choose from bw, delay, cost, unicast_rate, broadcast_rate, as in wlan0@bw:2M@delay:4ms@cost:3", text)
	}
	return err
}

// parseRate refuses the bare number that iw takes for Mbit/s.
func parseRate(name, text string) (int64, error) {
	const slowest = 10_000
	rate, err := topology.ParseBandwidth(text)
	switch {
	case err != nil:
		return 0, fmt.Errorf("%s: %w", name, err)
	case rate < slowest:
		return 0, fmt.Errorf("%s: %q is %d bit/s; want at least 10k, and write Mbit/s as in 6M", name, text, rate)
	}
	return rate, nil
}
