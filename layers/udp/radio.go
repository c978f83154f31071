package udp

import (
	"cmp"
	"fmt"
	"time"
)

// The kinds of medium.
const (
	wired           = "wired"
	modeUnknown     = "radio"
	modeAdHoc       = "ad-hoc"
	modeMesh        = "802.11s"
	modeClient      = "Wi-Fi client"
	modeAccessPoint = "access point"
)

// A radio is what the system says of an 802.11 device. It is zero for any other.
type radio struct {
	mode      string
	megahertz int
	// The unicast rate is the mean of what rate control has chosen for the stations, and
	// the broadcast rate is the network's lowest basic rate.
	rates
	cell     string // The BSSID.
	forwards bool   // The kernel relays 802.11s frames.
}

const (
	// Rate control changes its mind only when unicasts are sent. The radios are asked
	// ratesSettle after one, and at most every ratesEvery.
	ratesSettle = time.Second
	ratesEvery  = 5 * time.Second
)

// followRates is called for each unicast on a radio that tells its rates.
func (l *layer) followRates() {
	l.ratesTimer.By(max(l.Now()+ratesSettle, l.ratesNext))
}

func (l *layer) askRates() {
	l.ratesNext = l.Now() + ratesEvery
	l.watcher.poke()
}

// steadyRates keeps the unicast rate of each radio, by its index, until the true one
// is off by a third. Rate control never rests, and each change costs a HELLO.
type steadyRates map[int]int64

// apply puts the rates that are kept into devices, and returns those to keep next.
func (kept steadyRates) apply(devices []device) steadyRates {
	next := steadyRates{}
	for i, d := range devices {
		if old, now := kept[d.index], d.radio.unicast; 3*max(old, now) < 4*min(old, now) {
			devices[i].radio.unicast = old
		}
		next[d.index] = devices[i].radio.unicast
	}
	return next
}

// lowestBasicRate reads a beacon's information elements. It returns zero if they name none.
func lowestBasicRate(elements []byte) (lowest int64) {
	const (
		supportedRates, extendedRates = 1, 50
		basic, unit                   = 0x80, 500_000
		highest                       = 54_000_000 // Larger values ask for features, such as HT or SAE.
	)
	for len(elements) >= 2 && len(elements) >= 2+int(elements[1]) {
		id, body := elements[0], elements[2:2+int(elements[1])]
		elements = elements[2+len(body):]
		if id != supportedRates && id != extendedRates {
			continue
		}
		for _, b := range body {
			if rate := int64(b&^basic) * unit; b > basic && rate <= highest && (lowest == 0 || rate < lowest) {
				lowest = rate
			}
		}
	}
	return lowest
}

// forwardingWarning is for an 802.11s device that relays by itself.
func forwardingWarning(name string) string {
	return fmt.Sprintf("%s forwards 802.11s frames itself, so far nodes seem to be neighbours and every radio repeats each broadcast, "+
		"which takes many times the airtime. If all nodes run MChannel, turn that off on each: iw dev %[1]s set mesh_param mesh_fwding=0", name)
}

// advice says what keeps radios of this mode apart, or nothing.
func (r radio) advice(name string) string {
	switch r.mode {
	case modeAdHoc:
		return fmt.Sprintf("%s is in the ad-hoc cell %s at %d MHz. Radios that started apart may each have formed a cell of their own, "+
			"and cells do not hear each other even with one SSID: give all the same BSSID and channel "+
			"(wifi.bssid for nmcli, or the address after fixed-freq for iw).", name, cmp.Or(r.cell, "(unknown)"), r.megahertz)
	case modeMesh:
		return fmt.Sprintf("%s is in an 802.11s mesh at %d MHz. All radios need the same mesh id, channel and basic rates.", name, r.megahertz)
	}
	return ""
}
