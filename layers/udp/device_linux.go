package udp

import (
	"encoding/binary"
	"errors"
	"net"
	"os"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/sys/unix"
)

// loopbackBroadcasts is true because Linux routes 127.255.255.255.
const loopbackBroadcasts = true

// crossesSubnets is true because a unicast can be sent on a device without a route.
const crossesSubnets = true

// inspect adds what the driver, sysfs and nl80211 know. Each may be out of reach.
func inspect(d *device, system *net.Interface) {
	if len(d.addrs) == 0 || d.isLoopback() {
		return
	}
	switch driver(system.Name) {
	case "veth":
		d.wired = true
	case "tun":
		d.role = roleTunnel
	}
	d.rpFilter = reversePathFilter(system.Name)
	readSysfs(d, system)
	if !d.wired && d.role == "" {
		d.radio = askRadio(d.index)
	}
}

func readSysfs(d *device, system *net.Interface) {
	dir := "/sys/class/net/" + system.Name + "/"
	read := func(name string) string {
		text, _ := os.ReadFile(dir + name) // What is missing reads as empty.
		return strings.TrimSpace(string(text))
	}
	has := func(name string) bool {
		_, err := os.Lstat(dir + name)
		return err == nil
	}
	// sysfs may show another network namespace.
	if read("ifindex") != strconv.Itoa(system.Index) || read("address") != system.HardwareAddr.String() {
		return
	}
	uevent := strings.Fields(read("uevent"))
	is := func(kind string) bool { return slices.Contains(uevent, "DEVTYPE="+kind) }
	d.wired = !has("phy80211") && !has("wireless") && !is("wlan") && !is("bluetooth") && !is("batadv")
	switch {
	case is("wireguard"), is("vxlan"), is("geneve"):
		d.role = roleTunnel
	case is("wwan"):
		d.role = roleCellular
	case has("brport"), has("bonding_slave"):
		d.role = rolePort
	}
	if megabits, err := strconv.ParseInt(read("speed"), 10, 32); err == nil && megabits > 0 {
		d.speed = megabits * 1_000_000
	}
}

func driver(name string) string {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return ""
	}
	defer func() { _ = unix.Close(fd) }() // It was only asked.
	info, err := unix.IoctlGetEthtoolDrvinfo(fd, name)
	if err != nil {
		return ""
	}
	return unix.ByteSliceToString(info.Driver[:])
}

// hearOnlyDevice needs no privilege from Linux 5.7. Where it fails, the sender's
// subnet tells the devices apart.
func hearOnlyDevice(fd handle, a binding) {
	err := unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_BINDTOIFINDEX, a.device)
	if errors.Is(err, unix.ENOPROTOOPT) && a.device != 0 { // Before 5.0, as on many routers.
		_ = unix.BindToDevice(fd, a.name)
	}
}

// sendByDevice matters when two devices are in one subnet, and for a neighbour in
// another subnet, whose unicasts must not go to a gateway. If it fails the routing
// table decides. The option wants the index in network byte order.
func sendByDevice(fd handle, device int) {
	var index [4]byte
	binary.BigEndian.PutUint32(index[:], uint32(device))
	_ = unix.SetsockoptInet4Addr(fd, unix.IPPROTO_IP, unix.IP_UNICAST_IF, index)
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_DONTROUTE, 1)
}

// sharePort avoids SO_REUSEPORT, which Linux keeps to one user.
func sharePort(fd handle) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1) }

// reversePathFilter returns the rp_filter that holds for a device.
func reversePathFilter(device string) (mode int) {
	for _, name := range []string{"all", device} {
		text, _ := os.ReadFile("/proc/sys/net/ipv4/conf/" + name + "/rp_filter") // What is missing reads as off.
		value, _ := strconv.Atoi(strings.TrimSpace(string(text)))
		mode = max(mode, value)
	}
	return mode
}
