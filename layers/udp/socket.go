package udp

import (
	"errors"
	"net"
	"net/netip"
	"os"
	"syscall"
	"time"
)

// socketBuffer is what the layer asks for; the system may allow less.
const socketBuffer = 4 << 20

// A socket is a bound UDP socket of a link.
type socket struct {
	udp   *net.UDPConn
	local netip.AddrPort // Without a zone.
	on    binding
}

// openSockets opens a link's own socket, on ownPort if that is free, and those
// that hear broadcasts to port.
//
// The own socket shares its address and port with nobody, and the shared ones are
// bound to broadcast addresses, so a unicast can reach only the node that it is for.
func openSockets(a binding, ownPort, port uint16) (own *socket, shared []*socket, err error) {
	own, err = listen(a, netip.AddrPortFrom(a.addr(), ownPort), false)
	if isPortRefused(err) { // If the port is forbidden, the shared socket will say so.
		own, err = listen(a, netip.AddrPortFrom(a.addr(), 0), false)
	}
	if err != nil {
		return nil, nil, err
	}
	if err = own.control(a.steer); err == nil {
		shared, err = hearBroadcasts(own, port)
	}
	if err != nil {
		own.close()
		return nil, nil, err
	}
	return own, shared, nil
}

func newSocket(c net.PacketConn, a binding) (*socket, error) {
	udp, isUDP := c.(*net.UDPConn)
	local, isAddr := c.LocalAddr().(*net.UDPAddr)
	if !isUDP || !isAddr {
		return nil, errors.Join(errors.New("the system made no UDP socket"), c.Close())
	}
	// Linux cuts a size down to its limit; other systems refuse it.
	for _, set := range []func(int) error{udp.SetReadBuffer, udp.SetWriteBuffer} {
		size := socketBuffer
		for set(size) != nil && size > 64<<10 {
			size /= 2
		}
	}
	return &socket{udp, bare(local.AddrPort()), a}, nil
}

func bare(a netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(a.Addr().Unmap().WithZone(""), a.Port())
}

func (s *socket) control(f func(handle) error) error {
	raw, err := s.udp.SyscallConn()
	if err != nil {
		return err
	}
	var inner error
	if err := raw.Control(func(fd uintptr) { inner = f(handle(fd)) }); err != nil {
		return err
	}
	return os.NewSyscallError("setsockopt", inner)
}

// steer makes what a socket sends leave by the link's device.
func (a binding) steer(fd handle) error {
	switch {
	case a.addr().Is6():
		// Each destination names the device too, so a system may lack the option.
		_ = syscall.SetsockoptInt(fd, syscall.IPPROTO_IPV6, syscall.IPV6_MULTICAST_IF, a.device)
		return nil
	case a.everyone().IsMulticast():
		return syscall.SetsockoptInet4Addr(fd, syscall.IPPROTO_IP, syscall.IP_MULTICAST_IF, a.addr().As4())
	}
	if !a.routed {
		sendByDevice(fd, a.device)
	}
	return syscall.SetsockoptInt(fd, syscall.SOL_SOCKET, syscall.SO_BROADCAST, 1)
}

// join does nothing for a broadcast address.
func (s *socket) join(group netip.Addr) error {
	if !group.IsMulticast() {
		return nil
	}
	return s.control(func(fd handle) error {
		if group.Is4() {
			request := syscall.IPMreq{Multiaddr: group.As4(), Interface: s.on.addr().As4()}
			return syscall.SetsockoptIPMreq(fd, syscall.IPPROTO_IP, syscall.IP_ADD_MEMBERSHIP, &request)
		}
		request := syscall.IPv6Mreq{Multiaddr: group.As16(), Interface: uint32(s.on.device)}
		return syscall.SetsockoptIPv6Mreq(fd, syscall.IPPROTO_IPV6, syscall.IPV6_JOIN_GROUP, &request)
	})
}

// Errors in these two only say that the socket is closed already.

func (s *socket) close()                      { _ = s.udp.Close() }
func (s *socket) giveUpAfter(d time.Duration) { _ = s.udp.SetWriteDeadline(time.Now().Add(d)) }
