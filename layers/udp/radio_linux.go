package udp

import (
	"encoding/binary"
	"math"
	"net"
	"time"

	"github.com/mdlayher/genetlink"
	"github.com/mdlayher/netlink"
	"golang.org/x/sys/unix"
)

var radioModes = map[uint32]string{
	unix.NL80211_IFTYPE_ADHOC: modeAdHoc, unix.NL80211_IFTYPE_MESH_POINT: modeMesh,
	unix.NL80211_IFTYPE_STATION: modeClient, unix.NL80211_IFTYPE_P2P_CLIENT: modeClient,
	unix.NL80211_IFTYPE_AP: modeAccessPoint, unix.NL80211_IFTYPE_P2P_GO: modeAccessPoint,
}

// askRadio asks nl80211 about a device, which needs no privilege. What a kernel, a
// driver or a sandbox does not tell stays unknown.
func askRadio(index int) radio {
	c, err := genetlink.Dial(nil)
	if err != nil {
		return radio{}
	}
	defer c.Close()
	_ = c.SetDeadline(time.Now().Add(time.Second)) // It fails only on a closed socket.
	family, err := c.GetFamily(unix.NL80211_GENL_NAME)
	if err != nil {
		return radio{}
	}
	device, _ := netlink.MarshalAttributes([]netlink.Attribute{ // It fails only for a wrong length.
		{Type: unix.NL80211_ATTR_IFINDEX, Data: binary.NativeEndian.AppendUint32(nil, uint32(index))},
	})
	return readRadio(func(command uint8, flags netlink.HeaderFlags) (answers []attributes) {
		request := genetlink.Message{Header: genetlink.Header{Command: command, Version: family.Version}, Data: device}
		messages, _ := c.Execute(request, family.ID, netlink.Request|flags)
		for _, m := range messages {
			answers = append(answers, m.Data)
		}
		return answers
	})
}

// readRadio gets its answers from ask, which returns none for a command that fails.
func readRadio(ask func(command uint8, flags netlink.HeaderFlags) []attributes) (r radio) {
	for _, a := range ask(unix.NL80211_CMD_GET_INTERFACE, 0) {
		r.mode, r.megahertz = radioModes[a.number(unix.NL80211_ATTR_IFTYPE)], int(a.number(unix.NL80211_ATTR_WIPHY_FREQ))
	}
	switch r.mode {
	case "":
		return r
	case modeMesh:
		for _, a := range ask(unix.NL80211_CMD_GET_MESH_CONFIG, 0) {
			r.forwards = a.get(unix.NL80211_ATTR_MESH_CONFIG).number(unix.NL80211_MESHCONF_FORWARDING) != 0
		}
	case modeAdHoc, modeClient:
		// This reads what earlier scans found, and starts none. Only the network in use has a status.
		for _, a := range ask(unix.NL80211_CMD_GET_SCAN, netlink.Dump) {
			if bss := a.get(unix.NL80211_ATTR_BSS); bss.get(unix.NL80211_BSS_STATUS) != nil {
				r.cell = net.HardwareAddr(bss.get(unix.NL80211_BSS_BSSID)).String()
				r.megahertz = int(bss.number(unix.NL80211_BSS_FREQUENCY))
				r.broadcast = lowestBasicRate(bss.get(unix.NL80211_BSS_INFORMATION_ELEMENTS))
			}
		}
	}
	r.unicast = meanRate(ask(unix.NL80211_CMD_GET_STATION, netlink.Dump))
	return r
}

// meanRate returns the one rate at which a unicast to each station would take as long
// as it does at their own.
func meanRate(stations []attributes) int64 {
	const (
		unit = 100_000
		// A station shows the lowest rate until rate control has had some frames to learn from.
		fewestFrames = 10
		goneAfter    = 10_000 // In ms. An ad-hoc radio lists a silent station for a minute.
	)
	var count, slowness float64
	for _, a := range stations {
		info := a.get(unix.NL80211_ATTR_STA_INFO)
		rate := info.get(unix.NL80211_STA_INFO_TX_BITRATE).number(unix.NL80211_RATE_INFO_BITRATE32)
		if rate > 0 && info.number(unix.NL80211_STA_INFO_TX_PACKETS) >= fewestFrames && info.number(unix.NL80211_STA_INFO_INACTIVE_TIME) < goneAfter {
			count, slowness = count+1, slowness+1/float64(rate)
		}
	}
	if count == 0 {
		return 0
	}
	return int64(math.Round(count/slowness)) * unit
}

// attributes are a netlink message's, or the value of one.
type attributes []byte

// get returns nil for an attribute that is missing or damaged.
func (a attributes) get(kind uint16) attributes {
	d, err := netlink.NewAttributeDecoder(a)
	for err == nil && d.Next() {
		if d.Type() == kind {
			return d.Bytes()
		}
	}
	return nil
}

// number returns a u8 or a u32, or else zero.
func (a attributes) number(kind uint16) uint32 {
	switch value := a.get(kind); len(value) {
	case 1:
		return uint32(value[0])
	case 4:
		return binary.NativeEndian.Uint32(value)
	}
	return 0
}
