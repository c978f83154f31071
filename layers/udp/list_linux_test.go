package udp

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"slices"
	"testing"

	"golang.org/x/sys/unix"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

func TestListingByAddressAgreesWithPackageNet(t *testing.T) {
	l := newLab(t, netlab.Config{Nodes: 2, IPv6: true})
	l.ip(1, "link set wlan0 mtu 1400", "address add 10.5.5.1 peer 10.5.5.2 dev wlan0", "address add 10.6.0.1/24 dev wlan0 label wlan0:1")
	var got, want []device
	var errGot, errWant error
	entered := l.Do(1, func() {
		got, errGot = listByAddress()
		want, errWant = listInterfaces()
	})
	if err := errors.Join(entered, errGot, errWant); err != nil {
		t.Fatal(err)
	}
	describe := func(devices []device) (lines []string) {
		for _, d := range devices {
			if len(d.addrs) > 0 {
				lines = append(lines, fmt.Sprintln(d.name, d.index, d.mtu, d.flags, d.addrs))
			}
		}
		return lines
	}
	if !slices.Equal(describe(got), describe(want)) {
		t.Errorf("got %q, want %q", describe(got), describe(want))
	}
	contains(t, fmt.Sprint(describe(got)), "1400", "10.5.5.1/32", "10.6.0.1/24", "fe80::")
}

func TestNodeWorksWithAndroidsListing(t *testing.T) {
	l := newLab(t, twoMachines)
	a, b := l.run(1, "UDP", func(n *node) { n.udp.list = listByAddress }), l.run(2, "UDP")
	converse(t, a, 0, b, "out")
	l.ip(1, "address flush dev wlan0", "address add 10.77.9.9/16 dev wlan0")
	a.awaitInterfaces(t, "0 wlan0 10.77.9.9")
	converse(t, b, 0, a, "in")
}

func netlinkMessage(kind uint16, body ...byte) []byte {
	m := make([]byte, unix.SizeofNlMsghdr)
	binary.NativeEndian.PutUint32(m, uint32(len(m)+len(body)))
	binary.NativeEndian.PutUint16(m[4:], kind)
	return append(m, body...)
}

func TestRefusedDumpIsAnError(t *testing.T) {
	code := -int32(unix.EACCES)
	refusal := netlinkMessage(unix.NLMSG_ERROR, binary.NativeEndian.AppendUint32(nil, uint32(code))...)
	if _, err := readAddresses(refusal, nil); !errors.Is(err, unix.EACCES) {
		t.Errorf("got %v, want %v", err, unix.EACCES)
	}
}

func FuzzAddressDump(f *testing.F) {
	body := binary.NativeEndian.AppendUint32([]byte{unix.AF_INET, 16, 0, 0}, 2)
	body = binary.NativeEndian.AppendUint16(binary.NativeEndian.AppendUint16(body, 8), unix.IFA_LOCAL)
	f.Add(netlinkMessage(unix.RTM_NEWADDR, append(body, 10, 77, 0, 1)...))
	f.Add(netlinkMessage(unix.RTM_NEWADDR, 0, 0, 0, 0))
	f.Add(netlinkMessage(unix.NLMSG_DONE))
	f.Fuzz(func(t *testing.T, part []byte) {
		addrs := map[uint32][]netip.Prefix{}
		_, _ = readAddresses(part, addrs)
		for _, list := range addrs {
			if slices.ContainsFunc(list, func(p netip.Prefix) bool { return !p.IsValid() }) {
				t.Errorf("%x gave %v", part, list)
			}
		}
	})
}
