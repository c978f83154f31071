package udp

import (
	"encoding/binary"
	"testing"

	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

// nest encodes attributes whose values are u32s, bytes or further attributes.
func nest(values map[uint16]any) attributes {
	e := netlink.NewAttributeEncoder()
	for kind, value := range values {
		switch v := value.(type) {
		case int:
			e.Bytes(kind, binary.NativeEndian.AppendUint32(nil, uint32(v)))
		case []byte:
			e.Bytes(kind, v)
		case attributes:
			e.Bytes(kind|netlink.Nested, v)
		}
	}
	encoded, _ := e.Encode()
	return encoded
}

func station(megabits, frames, silentMillis int) attributes {
	return nest(map[uint16]any{unix.NL80211_ATTR_STA_INFO: nest(map[uint16]any{
		unix.NL80211_STA_INFO_TX_PACKETS: frames, unix.NL80211_STA_INFO_INACTIVE_TIME: silentMillis,
		unix.NL80211_STA_INFO_TX_BITRATE: nest(map[uint16]any{unix.NL80211_RATE_INFO_BITRATE32: 10 * megabits}),
	})})
}

func TestRadioIsRead(t *testing.T) {
	bss := func(values map[uint16]any) attributes {
		return nest(map[uint16]any{unix.NL80211_ATTR_BSS: nest(values)})
	}
	answers := map[uint8][]attributes{
		unix.NL80211_CMD_GET_SCAN: {
			bss(map[uint16]any{
				unix.NL80211_BSS_STATUS: unix.NL80211_BSS_STATUS_IBSS_JOINED, unix.NL80211_BSS_FREQUENCY: 2412,
				unix.NL80211_BSS_BSSID: []byte{2, 0, 0, 0, 0, 7}, unix.NL80211_BSS_INFORMATION_ELEMENTS: []byte{1, 2, 2, 0x80 | 12},
			}),
			bss(map[uint16]any{unix.NL80211_BSS_FREQUENCY: 2437, unix.NL80211_BSS_INFORMATION_ELEMENTS: []byte{1, 1, 0x80 | 2}}),
		},
		unix.NL80211_CMD_GET_STATION: {station(48, 99, 0), station(24, 99, 0), station(1, 0, 0), station(1, 99, 50_000), {1, 2, 3}},
		unix.NL80211_CMD_GET_MESH_CONFIG: {
			nest(map[uint16]any{unix.NL80211_ATTR_MESH_CONFIG: nest(map[uint16]any{unix.NL80211_MESHCONF_FORWARDING: []byte{1}})}),
		},
	}
	for mode, want := range map[int]radio{
		unix.NL80211_IFTYPE_ADHOC:      {mode: modeAdHoc, megahertz: 2412, rates: rates{32e6, 6e6}, cell: "02:00:00:00:00:07"},
		unix.NL80211_IFTYPE_MESH_POINT: {mode: modeMesh, megahertz: 5180, rates: rates{unicast: 32e6}, forwards: true},
		unix.NL80211_IFTYPE_AP:         {mode: modeAccessPoint, megahertz: 5180, rates: rates{unicast: 32e6}},
		unix.NL80211_IFTYPE_OCB:        {megahertz: 5180},
	} {
		answers[unix.NL80211_CMD_GET_INTERFACE] = []attributes{nest(map[uint16]any{unix.NL80211_ATTR_IFTYPE: mode, unix.NL80211_ATTR_WIPHY_FREQ: 5180})}
		if got := readRadio(func(command uint8, _ netlink.HeaderFlags) []attributes { return answers[command] }); got != want {
			t.Errorf("got %+v, want %+v", got, want)
		}
	}
}
