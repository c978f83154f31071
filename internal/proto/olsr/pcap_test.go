package olsr

import (
	"encoding/binary"
	"maps"
	"net/netip"
	"os"
	"testing"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/stack"
)

// The capture is of olsrd in RFC mode, on a line of the nodes 10.77.0.1 to 10.77.0.7.
func TestReadsACaptureOfOlsrd(t *testing.T) {
	file, err := os.ReadFile(sharedtest.Path(t, "olsrd/line7.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	const fileHeader, recordHeader, ethernetIPAndUDP = 24, 16, 42
	var datagrams [][]byte
	for rest := file[fileHeader:]; len(rest) > 0; {
		end := recordHeader + binary.LittleEndian.Uint32(rest[8:])
		datagrams, rest = append(datagrams, rest[recordHeader+ethernetIPAndUDP:end]), rest[end:]
	}
	if len(datagrams) != 78 {
		t.Errorf("the capture has %d packets, want 78", len(datagrams))
	}
	counts := map[Type]int{}
	for i, datagram := range datagrams {
		_, rest, err := ParsePacket(datagram)
		for err == nil && len(rest) > 0 {
			var m Message
			if m, rest, err = NextMessage(rest); err == nil {
				counts[m.Type()]++
				err = checkCaptured(t, m)
			}
		}
		if err != nil {
			t.Errorf("packet %d: %v", i+1, err)
		}
	}
	if want := map[Type]int{TypeHello: 78, TypeTC: 171, TypeMID: 28, TypeHNA: 28}; !maps.Equal(counts, want) {
		t.Errorf("the messages by type are %v, want %v", counts, want)
	}
}

func checkCaptured(t *testing.T, m Message) (err error) {
	var linked []stack.NodeID
	var ids IDs
	switch m.Type() {
	case TypeHello:
		var hello Hello
		err = hello.Parse(m.Body())
		for _, entry := range hello.Entries {
			linked = append(linked, entry.ID)
		}
	case TypeTC:
		_, ids, err = ParseTC(m.Body())
		for i := range ids.Len() {
			linked = append(linked, ids.At(i))
		}
	case TypeMID:
		if ids, err = ParseMID(m.Body()); ids.Len() == 0 {
			t.Errorf("a MID of %v lists no interface", m.Originator())
		}
	case TypeHNA:
		var networks []netip.Prefix
		if networks, err = ParseHNA(m.Body()); len(networks) == 0 {
			t.Errorf("an HNA of %v lists no network", m.Originator())
		}
	}
	for _, id := range linked {
		if id != m.Originator()-1 && id != m.Originator()+1 {
			t.Errorf("a message of type %d links %v to %v, which is not next to it", m.Type(), m.Originator(), id)
		}
	}
	return err
}
