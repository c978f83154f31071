package udp

import (
	"encoding/binary"
	"net/netip"
	"syscall"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mchannel-go/manet/stack"
)

const (
	readBatch = 16
	// The kernel's limits on one segmented send.
	maxSegments  = 64
	maxSegmented = 65535 - headers6
)

// message is struct mmsghdr.
type message struct {
	unix.Msghdr
	length uint32
}

// extras are what a message points to, besides its data.
type extras struct {
	name    unix.RawSockaddrInet6 // Large enough for either family.
	control struct {
		unix.Cmsghdr
		data [8]byte
	}
}

// batchConn moves many datagrams in a system call, with sendmmsg and recvmmsg, and
// a run of equal ones as one buffer (GSO and GRO). Package x/net's batches would
// allocate an address for each datagram.
type batchConn struct {
	*socket
	raw syscall.RawConn
	in  *receiver
	out *sender
}

func fastestConn(s *socket) conn {
	raw, err := s.udp.SyscallConn()
	if err != nil {
		return newPortableConn(s)
	}
	return &batchConn{socket: s, raw: raw}
}

// mmsg makes the system call trap, which never waits. It is raw, because telling the
// scheduler would wake its monitor thread, and double an idle node's processor time.
func mmsg(trap, fd uintptr, messages []message) (int, syscall.Errno) {
	for {
		n, _, errno := unix.RawSyscall6(trap, fd, uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0)
		if errno != unix.EINTR {
			return int(n), errno
		}
	}
}

type receiver struct {
	memory   []byte
	mapped   bool
	messages [readBatch]message
	extras   [readBatch]extras
	vectors  [readBatch]unix.Iovec
	arrivals [readBatch]arrival

	call  func(fd uintptr) bool
	count int
	errno syscall.Errno
}

func (c *batchConn) newReceiver() *receiver {
	// Without GRO, which older kernels refuse, datagrams come one by one.
	_ = c.control(func(fd handle) error { return unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1) })
	// Outside Go's heap, only pages that datagrams reach take memory, and the
	// collector does not let garbage grow in proportion.
	memory, err := unix.Mmap(-1, 0, readBatch*maxDatagram, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANON)
	if err != nil {
		memory = make([]byte, readBatch*maxDatagram)
	} else {
		_ = unix.Madvise(memory, unix.MADV_NOHUGEPAGE) // Refused where there are none.
	}
	r := &receiver{memory: memory, mapped: err == nil}
	for i := range r.messages {
		r.vectors[i].Base = &memory[i*maxDatagram]
		r.vectors[i].SetLen(maxDatagram)
		m := &r.messages[i]
		m.Name, m.Control = (*byte)(unsafe.Pointer(&r.extras[i].name)), (*byte)(unsafe.Pointer(&r.extras[i].control))
		m.Iov = &r.vectors[i]
		m.SetIovlen(1)
		m.makeRoom()
	}
	r.call = func(fd uintptr) bool {
		r.count, r.errno = mmsg(unix.SYS_RECVMMSG, fd, r.messages[:])
		return r.errno != unix.EAGAIN
	}
	return r
}

func (m *message) makeRoom() {
	m.Namelen = unix.SizeofSockaddrInet6
	m.SetControllen(unix.CmsgSpace(4))
}

func (c *batchConn) receive() ([]arrival, error) {
	if c.in == nil {
		c.in = c.newReceiver()
	}
	r := c.in
	if err := c.raw.Read(r.call); err != nil {
		return nil, err
	}
	if r.errno != 0 {
		return nil, r.errno
	}
	for i := range r.count {
		m, e := &r.messages[i], &r.extras[i]
		a := arrival{from: e.address(), data: r.memory[i*maxDatagram:][:m.length], segment: int(m.length)}
		if m.Controllen > 0 && e.control.Level == unix.SOL_UDP && e.control.Type == unix.UDP_GRO {
			a.segment = max(1, int(binary.NativeEndian.Uint32(e.control.data[:])))
		}
		r.arrivals[i] = a
		m.makeRoom()
	}
	return r.arrivals[:r.count], nil
}

func (c *batchConn) endReading() {
	if c.in != nil && c.in.mapped {
		_ = unix.Munmap(c.in.memory) // It fails only for memory that is not mapped.
	}
	c.in = nil
}

func (e *extras) name4() *unix.RawSockaddrInet4 {
	return (*unix.RawSockaddrInet4)(unsafe.Pointer(&e.name))
}

// port is in network byte order, and in the same place for both families.
func (e *extras) port() []byte { return (*[2]byte)(unsafe.Pointer(&e.name.Port))[:] }

func (e *extras) address() netip.AddrPort {
	port := binary.BigEndian.Uint16(e.port())
	if e.name.Family == unix.AF_INET {
		return netip.AddrPortFrom(netip.AddrFrom4(e.name4().Addr), port)
	}
	return netip.AddrPortFrom(netip.AddrFrom16(e.name.Addr), port)
}

func (e *extras) setAddress(to netip.AddrPort, device int) (length uint32) {
	if to.Addr().Is4() {
		*e.name4() = unix.RawSockaddrInet4{Family: unix.AF_INET, Addr: to.Addr().As4()}
		length = unix.SizeofSockaddrInet4
	} else {
		e.name = unix.RawSockaddrInet6{Family: unix.AF_INET6, Addr: to.Addr().As16(), Scope_id: uint32(device)}
		length = unix.SizeofSockaddrInet6
	}
	binary.BigEndian.PutUint16(e.port(), to.Port())
	return length
}

type sender struct {
	messages [batchSize]message
	extras   [batchSize]extras
	vectors  [batchSize]unix.Iovec // One for each packet.

	everyone netip.Addr
	// Whether to segment unicasts and broadcasts.
	gsoUnicast, gsoBroadcast bool

	call   func(fd uintptr) bool
	filled int
	wait   bool
	count  int
	errno  syscall.Errno
}

func (c *batchConn) newSender() *sender {
	// A kernel without GSO would ignore the request and send one huge datagram.
	gso := c.control(func(fd handle) error { return unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, 0) }) == nil
	s := &sender{everyone: c.on.everyone(), gsoUnicast: gso, gsoBroadcast: gso}
	s.call = func(fd uintptr) bool {
		s.count, s.errno = mmsg(unix.SYS_SENDMMSG, fd, s.messages[:s.filled])
		return s.errno != unix.EAGAIN || !s.wait
	}
	return s
}

func (s *sender) gso(p *stack.Packet) *bool {
	if to := p.Addr.Addr(); to == s.everyone || to == limitedBroadcast {
		return &s.gsoBroadcast
	}
	return &s.gsoUnicast
}

func (c *batchConn) send(packets []*stack.Packet, wait bool) (int, error) {
	if c.out == nil {
		c.out = c.newSender()
	}
	s := c.out
	s.wait = wait
	s.fill(packets[:min(len(packets), batchSize)], c.on.device)
	if err := c.raw.Write(s.call); err != nil {
		return 0, err
	}
	switch s.errno {
	case 0:
		sent := 0
		for i := range s.count {
			sent += int(s.messages[i].Iovlen)
		}
		return sent, nil
	case unix.EAGAIN:
		return 0, errWouldBlock
	case unix.EIO, unix.EINVAL, unix.EMSGSIZE, unix.EOPNOTSUPP:
		if s.messages[0].Iovlen > 1 {
			// If the same packets go one by one, this device or route cannot segment.
			gso := s.gso(packets[0])
			*gso = false
			n, err := c.send(packets, wait)
			*gso = n == 0
			return n, err
		}
	}
	return 0, s.errno
}

// fill makes a message of each run of packets.
func (s *sender) fill(packets []*stack.Packet, device int) {
	for i, p := range packets {
		s.vectors[i].Base = unsafe.SliceData(p.Bytes())
		s.vectors[i].SetLen(p.Len())
	}
	s.filled = 0
	for i := 0; i < len(packets); s.filled++ {
		first, run := packets[i], 1
		m, e := &s.messages[s.filled], &s.extras[s.filled]
		if *s.gso(first) {
			run = runLength(packets[i:])
		}
		m.Msghdr = unix.Msghdr{Name: (*byte)(unsafe.Pointer(&e.name)), Namelen: e.setAddress(first.Addr, device), Iov: &s.vectors[i]}
		m.SetIovlen(run)
		if run > 1 {
			e.control.Level, e.control.Type = unix.SOL_UDP, unix.UDP_SEGMENT
			e.control.SetLen(unix.CmsgLen(2))
			binary.NativeEndian.PutUint16(e.control.data[:], uint16(first.Len()))
			m.Control = (*byte)(unsafe.Pointer(&e.control))
			m.SetControllen(unix.CmsgSpace(2))
		}
		i += run
	}
}

// runLength says how many packets from the front can go as one buffer: they have
// one address and one size, though the last may be shorter.
func runLength(packets []*stack.Packet) int {
	first, n := packets[0], 1
	for ; n < min(len(packets), maxSegments) && (n+1)*first.Len() <= maxSegmented; n++ {
		p := packets[n]
		if p.Addr != first.Addr || p.Len() == 0 || p.Len() > first.Len() || packets[n-1].Len() < first.Len() {
			break
		}
	}
	return n
}
