//go:build unix

package udp

import (
	"net"
	"net/netip"
	"os"
	"syscall"

	"golang.org/x/sys/unix"
)

type handle = int

const (
	errAccess          = syscall.EACCES
	errAddrInUse       = syscall.EADDRINUSE
	errAddrMissing     = syscall.EADDRNOTAVAIL
	errHostUnreachable = syscall.EHOSTUNREACH
	errNetDown         = syscall.ENETDOWN
	errNetUnreachable  = syscall.ENETUNREACH
	errNoBuffers       = syscall.ENOBUFS
	errTooLong         = syscall.EMSGSIZE
)

// listen makes the socket itself, because package net would bind one for a
// multicast address to every address, where it would get unicasts too.
func listen(a binding, local netip.AddrPort, shared bool) (*socket, error) {
	family := unix.AF_INET6
	var address unix.Sockaddr = &unix.SockaddrInet6{Addr: local.Addr().As16(), Port: int(local.Port()), ZoneId: uint32(a.device)}
	if local.Addr().Is4() {
		family, address = unix.AF_INET, &unix.SockaddrInet4{Addr: local.Addr().As4(), Port: int(local.Port())}
	}
	syscall.ForkLock.RLock()
	fd, err := unix.Socket(family, unix.SOCK_DGRAM, 0)
	if err == nil {
		unix.CloseOnExec(fd)
	}
	syscall.ForkLock.RUnlock()
	if err != nil {
		return nil, os.NewSyscallError("socket", err)
	}
	file := os.NewFile(uintptr(fd), "udp")
	defer file.Close()
	if shared {
		if err := sharePort(fd); err != nil {
			return nil, os.NewSyscallError("setsockopt", err)
		}
		// The own socket stays unbound: with two devices on one network, a unicast
		// may rightly come in by either.
		if local.Addr().Is4() {
			hearOnlyDevice(fd, a)
		}
	}
	if err := unix.Bind(fd, address); err != nil {
		return nil, os.NewSyscallError("bind", err)
	}
	c, err := net.FilePacketConn(file)
	if err != nil {
		return nil, err
	}
	return newSocket(c, a)
}

func hearBroadcasts(own *socket, port uint16) ([]*socket, error) {
	var shared []*socket
	for i, group := range own.on.groups() {
		s, err := listen(own.on, netip.AddrPortFrom(group, port), true)
		if err == nil {
			if err = s.join(group); err != nil {
				s.close()
			}
		}
		switch {
		case err == nil:
			shared = append(shared, s)
		case i == 0:
			return nil, err
		}
	}
	return shared, nil
}
