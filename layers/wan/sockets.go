package wan

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"slices"
)

// socketBuffer is what the layer asks for; the system may allow less.
const socketBuffer = 4 << 20

// sockets are the node's one port.
type sockets struct {
	tcp  *net.TCPListener
	udp  *net.UDPConn
	port uint16
}

// listen opens the port, or with anyPort another if that fails.
func listen(at netip.AddrPort, anyPort bool) (*sockets, error) {
	s, err := listenOn(at)
	// The system picks a port that is free for TCP, which it may not be for UDP.
	for tries := 0; err != nil && anyPort && tries < 8; tries++ {
		s, err = listenOn(netip.AddrPortFrom(at.Addr(), 0))
	}
	if err != nil {
		return nil, fmt.Errorf("cannot listen for peers on port %d: %w", at.Port(), err)
	}
	return s, nil
}

func listenOn(at netip.AddrPort) (*sockets, error) {
	ip := net.IP(at.Addr().AsSlice())
	tcp, err := net.ListenTCP("tcp", &net.TCPAddr{IP: ip, Port: int(at.Port())})
	if err != nil {
		return nil, err
	}
	port := addrOf(tcp.Addr()).Port()
	udp, err := net.ListenUDP("udp", &net.UDPAddr{IP: ip, Port: int(port)})
	if err != nil {
		return nil, errors.Join(err, tcp.Close())
	}
	for _, set := range []func(int) error{udp.SetReadBuffer, udp.SetWriteBuffer} {
		size := socketBuffer
		for set(size) != nil && size > 64<<10 {
			size /= 2
		}
	}
	return &sockets{tcp, udp, port}, nil
}

// Errors only say that a socket is closed already.
func (s *sockets) close() { _, _ = s.tcp.Close(), s.udp.Close() }

func addrOf(a net.Addr) netip.AddrPort {
	if a, ok := a.(interface{ AddrPort() netip.AddrPort }); ok {
		return netip.AddrPortFrom(a.AddrPort().Addr().Unmap(), a.AddrPort().Port())
	}
	return netip.AddrPort{}
}

// isLocal reports whether this machine has the address.
func isLocal(addr netip.Addr) bool {
	addrs, err := net.InterfaceAddrs()
	if err != nil {
		// Android forbids the listing, but a socket can still use only the machine's own
		// addresses. Nothing is sent.
		conn, err := net.DialUDP("udp", &net.UDPAddr{IP: addr.AsSlice()}, &net.UDPAddr{IP: addr.AsSlice(), Port: DefaultPort})
		return err == nil && conn.Close() == nil
	}
	return addr.IsLoopback() || slices.ContainsFunc(addrs, func(a net.Addr) bool {
		prefix, ok := a.(*net.IPNet)
		return ok && prefix.IP.Equal(addr.AsSlice())
	})
}

// sourceFor returns the address from which this machine would send to peer. Nothing
// is sent.
func sourceFor(peer netip.AddrPort) netip.Addr {
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(peer))
	if err != nil {
		return netip.Addr{}
	}
	defer conn.Close()
	return addrOf(conn.LocalAddr()).Addr()
}
