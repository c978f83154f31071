package udp

import (
	"fmt"
	"net"
	"sync/atomic"
	"testing"
)

func TestAirtimeFollowsTheRates(t *testing.T) {
	for _, c := range []struct {
		params string
		radio  radio
		want   string // The rates, and the microseconds for 1,000 B.
	}{
		{"", radio{}, "{54000000 assumed} {1000000 assumed} 321 8799"},
		{"", radio{mode: modeMesh, megahertz: 5180}, "{54000000 assumed} {6000000 assumed} 321 1533"},
		{"", radio{mode: modeAdHoc, rates: rates{11e6, 2e6}}, "{11000000 reported} {2000000 reported} 1109 4543"},
		{"", radio{mode: modeAdHoc, rates: rates{1e6, 1e6}}, "{1000000 reported} {1000000 reported} 9112 8799"},
		{"", radio{mode: modeClient, rates: rates{54e6, 1e6}}, "{54000000 reported} {1000000 reported} 642 9120"},
		{"broadcast_rate=6M", radio{mode: modeAdHoc, rates: rates{54e6, 1e6}}, "{54000000 reported} {6000000 set} 321 1533"},
		{"unicast_rate=24M;broadcast_rate=2M;interfaces=wlan0@broadcast_rate:12M", radio{}, "{24000000 set} {12000000 set} 518 824"},
	} {
		n, err := build("UDP(" + c.params + ")")
		if err != nil {
			t.Fatal(err)
		}
		p := n.udp.choose([]device{{name: "wlan0", flags: ethernet, addrs: prefixes("10.77.0.1/16"), radio: c.radio}}, nil, nil).plans[0]
		one, all := p.iface.Unicast, p.iface.Broadcast
		got := fmt.Sprint(p.medium.Unicast, p.medium.Broadcast, one.Of(1000).Microseconds(), all.Of(1000).Microseconds())
		if got != c.want || all.Rate >= one.Rate {
			t.Errorf("%q on %+v: got %s from %+v, want %s", c.params, c.radio, got, p.iface, c.want)
		}
	}
}

func TestLowestBasicRate(t *testing.T) {
	for elements, want := range map[string]int64{
		"\x00\x01\x81\x01\x04\x82\x84\x8b\x96": 1e6, // After an SSID that looks like a rate.
		"\x01\x02\x02\xb0\x32\x02\x98\x6c":     12e6,
		"\x01\x03\x02\xff\xfb":                 0, // HT and SAE are required.
		"\x01\x01\x8c\x32\x09\x82":             6e6,
		"\x01":                                 0,
	} {
		if got := lowestBasicRate([]byte(elements)); got != want {
			t.Errorf("%x gave %d, want %d", elements, got, want)
		}
	}
}

func TestSmallChangesOfRateAreKeptBack(t *testing.T) {
	var kept steadyRates
	for _, step := range [][2]int64{{54, 54}, {48, 54}, {36, 36}, {0, 0}, {6, 6}} {
		devices := []device{{radio: radio{rates: rates{unicast: step[0]}}}}
		kept = kept.apply(devices)
		if got := devices[0].radio.unicast; got != step[1] {
			t.Errorf("%d became %d, want %d", step[0], got, step[1])
		}
	}
}

// asRadio makes loopback the only device, and a radio.
func asRadio(current func() radio) func(*node) {
	return func(n *node) {
		n.udp.medium = "wifi"
		n.udp.list = func() ([]device, error) {
			return []device{{name: "lo", flags: ethernet | net.FlagLoopback, radio: current()}}, nil
		}
	}
}

func TestRatesAreFollowedWhileUnicastsGo(t *testing.T) {
	t.Parallel()
	var rate atomic.Int64
	n := run(t, onLoopback(t), asRadio(func() radio { return radio{mode: modeAdHoc, rates: rates{unicast: rate.Load()}} }))
	rate.Store(12e6)
	n.send(0, n.addr(), "to itself")
	n.await(t, "the new rate", func() bool { return n.changes == 1 && n.udp.Interfaces()[0].Unicast.Rate == 12e6 })
}

func TestRadioAdvice(t *testing.T) {
	with := func(r radio) *node { return run(t, onLoopback(t), asRadio(func() radio { return r })) }
	contains(t, with(radio{mode: modeMesh, forwards: true}).logged(), "iw dev lo set mesh_param mesh_fwding=0")
	if log := with(radio{mode: modeMesh}).logged(); log != "" {
		t.Errorf("a mesh that does not forward gave %s", log)
	}
	contains(t, with(radio{mode: modeAdHoc, cell: "02:00:00:00:00:07", megahertz: 2412}).diagnosis(), "cell 02:00:00:00:00:07 at 2412 MHz", "wifi.bssid",
		"broadcasts at 1Mbit/s (assumed)")
}
