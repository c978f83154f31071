package probe

import (
	"encoding/json"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/mchannel"
)

func TestKeysWithoutAValueAreThere(t *testing.T) {
	topology := mchannel.Topology{Peers: make([]mchannel.Peer, 2), Links: make([]mchannel.Link, 1)}
	text, err := json.Marshal(newStatus(topology, make([]mchannel.Neighbour, 1)))
	if err != nil {
		t.Fatal(err)
	}
	for _, want := range []string{`"rtt_ms":null`, `"net":""`, `"path":[]`, `"groups":[]`, `"tags":[]`} {
		if !strings.Contains(string(text), want) {
			t.Errorf("%s lacks %s", text, want)
		}
	}
}
