package probe

import (
	"encoding/json"
	"net/netip"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/mchannel"
)

func TestKeysWithoutAValueAreThere(t *testing.T) {
	topology := mchannel.Topology{Peers: make([]mchannel.Peer, 2), Links: make([]mchannel.Link, 1)}
	text, err := json.Marshal(newStatus(topology, make([]mchannel.Neighbour, 1), nil))
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`"rtt_ms":null`, `"net":""`, `"path":[]`, `"groups":[]`, `"tags":[]`, `"interfaces":[]`} {
		if !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}

func TestRatesAreShown(t *testing.T) {
	s := newStatus(mchannel.Topology{Peers: make([]mchannel.Peer, 2)}, nil, []host.Medium{{
		Interface: "wlan0", Address: netip.MustParsePrefix("10.77.0.1/16"), Kind: "ad-hoc",
		Unicast: host.Rate{Bits: 43_300_000, Source: "reported"}, Broadcast: host.Rate{Bits: 6e6, Source: "set"},
	}})
	if want := "wlan0 10.77.0.1/16 ad-hoc 43.3 Mbit/s (reported) 6 Mbit/s (set)"; !strings.HasSuffix(strings.Join(strings.Fields(s.text()), " "), want) {
		t.Errorf("%s lacks %s", s.text(), want)
	}
}
