package udp

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"strconv"
	"syscall"

	"golang.org/x/sys/windows"
)

type handle = syscall.Handle

const (
	errAccess          = windows.WSAEACCES
	errAddrInUse       = windows.WSAEADDRINUSE
	errAddrMissing     = windows.WSAEADDRNOTAVAIL
	errHostUnreachable = windows.WSAEHOSTUNREACH
	errNetDown         = windows.WSAENETDOWN
	errNetUnreachable  = windows.WSAENETUNREACH
	errNoBuffers       = windows.WSAENOBUFS
	errTooLong         = windows.WSAEMSGSIZE
)

func listen(a binding, local netip.AddrPort, shared bool) (*socket, error) {
	network := "udp4"
	if local.Addr().Is6() {
		network = "udp6"
		if !shared {
			local = netip.AddrPortFrom(local.Addr().WithZone(strconv.Itoa(a.device)), local.Port())
		}
	}
	config := net.ListenConfig{Control: func(_, _ string, raw syscall.RawConn) (err error) {
		if !shared {
			return nil
		}
		reached := raw.Control(func(fd uintptr) {
			err = syscall.SetsockoptInt(handle(fd), syscall.SOL_SOCKET, syscall.SO_REUSEADDR, 1)
		})
		return errors.Join(reached, err)
	}}
	c, err := config.ListenPacket(context.Background(), network, local.String())
	if err != nil {
		return nil, err
	}
	return newSocket(c, a)
}

// hearBroadcasts cannot bind to a broadcast address here. A socket that is bound
// to an interface's address hears that interface's broadcasts, which serves the
// first node. Later ones share the wildcard address, and unicasts pass them by for
// the first node's more exact socket.
func hearBroadcasts(own *socket, port uint16) (shared []*socket, err error) {
	s := own
	if own.local.Port() != port {
		wildcard := netip.IPv4Unspecified()
		if own.local.Addr().Is6() {
			wildcard = netip.IPv6Unspecified()
		}
		if s, err = listen(own.on, netip.AddrPortFrom(wildcard, port), true); err != nil {
			return nil, err
		}
		shared = append(shared, s)
	}
	for i, group := range own.on.groups() {
		if err := s.join(group); err != nil && i == 0 {
			s.close()
			return nil, err
		}
	}
	return shared, nil
}
