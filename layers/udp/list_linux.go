package udp

import (
	"encoding/binary"
	"errors"
	"maps"
	"net"
	"net/netip"
	"os"
	"runtime"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

func listDevices() ([]device, error) {
	if runtime.GOOS == "android" { // Each refusal would go to the system's log.
		return listByAddress()
	}
	devices, err := listInterfaces()
	if errors.Is(err, os.ErrPermission) { // Android runs Linux binaries too.
		return listByAddress()
	}
	markCarriers(devices)
	return devices, err
}

// markCarriers counts a device with a carrier as running. In link mode dormant the kernel
// leaves it to a program to say so, and passes traffic whether or not one does.
func markCarriers(devices []device) {
	if !slices.ContainsFunc(devices, func(d device) bool { return len(d.addrs) > 0 && d.flags&net.FlagRunning == 0 }) {
		return
	}
	dump, _ := syscall.NetlinkRIB(unix.RTM_GETLINK, unix.AF_UNSPEC) // Without it the devices stay as they are.
	messages, _ := syscall.ParseNetlinkMessage(dump)
	for _, m := range messages {
		var link unix.IfInfomsg
		if _, err := binary.Decode(m.Data, binary.NativeEndian, &link); err != nil || m.Header.Type != unix.RTM_NEWLINK {
			continue
		}
		i := slices.IndexFunc(devices, func(d device) bool { return d.index == int(link.Index) })
		if i >= 0 && link.Flags&unix.IFF_LOWER_UP != 0 {
			devices[i].flags |= net.FlagRunning
		}
	}
}

// listByAddress finds the devices that have an address. From Android 11 an app may
// neither bind a netlink socket nor ask it for links, and package net does both.
func listByAddress() ([]device, error) {
	addrs, err := dumpAddresses()
	if err != nil {
		return nil, err
	}
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	defer func() { _ = unix.Close(fd) }() // It was only asked.
	var devices []device
	for _, index := range slices.Sorted(maps.Keys(addrs)) {
		d, err := askDevice(fd, index)
		if errors.Is(err, unix.ENODEV) { // It has gone since.
			continue
		}
		if err != nil {
			return nil, os.NewSyscallError("ioctl", err)
		}
		d.addrs = addrs[index]
		devices = append(devices, d)
	}
	return devices, nil
}

var interfaceFlags = map[uint16]net.Flags{
	unix.IFF_UP: net.FlagUp, unix.IFF_RUNNING: net.FlagRunning, unix.IFF_LOOPBACK: net.FlagLoopback,
	unix.IFF_BROADCAST: net.FlagBroadcast, unix.IFF_MULTICAST: net.FlagMulticast, unix.IFF_POINTOPOINT: net.FlagPointToPoint,
}

func askDevice(fd int, index uint32) (device, error) {
	var request unix.Ifreq
	request.SetUint32(index)
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFNAME, &request); err != nil {
		return device{}, err
	}
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFMTU, &request); err != nil {
		return device{}, err
	}
	d := device{name: plaintext.Line(request.Name()), index: int(index), mtu: int(request.Uint32())}
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, &request); err != nil {
		return device{}, err
	}
	for bit, flag := range interfaceFlags {
		if request.Uint16()&bit != 0 {
			d.flags |= flag
		}
	}
	return d, nil
}

// dumpAddresses returns the addresses by the index of their device.
func dumpAddresses() (map[uint32][]netip.Prefix, error) {
	fd, err := unix.Socket(unix.AF_NETLINK, unix.SOCK_RAW|unix.SOCK_CLOEXEC, unix.NETLINK_ROUTE)
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	defer func() { _ = unix.Close(fd) }() // It was only asked.

	// A header, and an ifaddrmsg of zeros, which means every family.
	var request [unix.SizeofNlMsghdr + unix.SizeofIfAddrmsg]byte
	binary.NativeEndian.PutUint32(request[0:], uint32(len(request)))
	binary.NativeEndian.PutUint16(request[4:], unix.RTM_GETADDR)
	binary.NativeEndian.PutUint16(request[6:], unix.NLM_F_REQUEST|unix.NLM_F_DUMP)
	if err := unix.Sendto(fd, request[:], 0, &unix.SockaddrNetlink{Family: unix.AF_NETLINK}); err != nil {
		return nil, os.NewSyscallError("sendto", err)
	}
	addrs := map[uint32][]netip.Prefix{}
	buffer := make([]byte, 32<<10) // The most that the kernel puts in one part of a dump.
	for {
		n, _, err := unix.Recvfrom(fd, buffer, 0)
		if err != nil {
			return nil, os.NewSyscallError("recvfrom", err)
		}
		if done, err := readAddresses(buffer[:n], addrs); done || err != nil {
			return addrs, os.NewSyscallError("netlink", err)
		}
	}
}

// readAddresses adds one part of a dump to addrs.
func readAddresses(part []byte, addrs map[uint32][]netip.Prefix) (done bool, err error) {
	messages, err := syscall.ParseNetlinkMessage(part)
	if err != nil {
		return false, err
	}
	for _, m := range messages {
		switch {
		case m.Header.Type == unix.NLMSG_DONE, m.Header.Type == unix.NLMSG_ERROR:
			if len(m.Data) >= 4 {
				if code := int32(binary.NativeEndian.Uint32(m.Data)); code < 0 {
					return false, syscall.Errno(-code)
				}
			}
			return true, nil
		case m.Header.Type != unix.RTM_NEWADDR, len(m.Data) < unix.SizeofIfAddrmsg, len(m.Data)%unix.RTA_ALIGNTO != 0:
			continue // The parser would panic on such a length.
		}
		attributes, err := syscall.ParseNetlinkRouteAttr(&m)
		if err != nil {
			return false, err
		}
		var addr netip.Addr
		for _, a := range attributes {
			// Beside IFA_LOCAL, IFA_ADDRESS may be the far end's.
			if a.Attr.Type == unix.IFA_LOCAL || a.Attr.Type == unix.IFA_ADDRESS && !addr.IsValid() {
				addr, _ = netip.AddrFromSlice(a.Value)
			}
		}
		bits, index := int(m.Data[1]), binary.NativeEndian.Uint32(m.Data[4:])
		if prefix := netip.PrefixFrom(addr, bits); prefix.IsValid() {
			addrs[index] = append(addrs[index], prefix)
		}
	}
	return false, nil
}
