package wan

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"log"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
)

const (
	callTimeout = 4 * time.Second
	leaveWait   = 500 * time.Millisecond
)

// A session is one run of memberlist, which cannot change its address. It is that
// run's transport over the layer's sockets, its delegate and its log.
type session struct {
	gossip  *gossip
	self    netip.AddrPort
	name    string
	started time.Time
	list    *memberlist.Memberlist

	ctx     context.Context
	cancel  context.CancelFunc
	packets chan *memberlist.Packet
	streams chan net.Conn
}

func newSession(g *gossip, self netip.AddrPort) *session {
	s := &session{
		gossip: g, self: self, started: time.Now(),
		name:    rand.Text(), // It says nothing about the node, and is new for each run.
		packets: make(chan *memberlist.Packet, 256), streams: make(chan net.Conn),
	}
	s.ctx, s.cancel = context.WithCancel(context.Background())
	return s
}

func (s *session) family() family { return familyOf(s.self.Addr()) }

func (s *session) start() (err error) {
	c := memberlist.DefaultLANConfig()
	c.Name, c.Keyring, c.Logger = s.name, s.gossip.keyring, log.New(sessionLog{s.gossip}, "", 0)
	c.Transport, c.Events, c.Alive, c.Delegate = s, s, s, s
	c.TCPTimeout, c.UDPBufferSize = callTimeout, 1200
	// The routing layer watches its own links, so the gossip can probe slowly.
	c.ProbeInterval, c.ProbeTimeout = 2*time.Second, time.Second
	c.EnableCompression = false // Its tables cost more memory than the packets are worth.
	s.list, err = memberlist.Create(c)
	return err
}

func (s *session) FinalAdvertiseAddr(string, int) (net.IP, int, error) {
	return s.self.Addr().AsSlice(), int(s.self.Port()), nil
}

func (s *session) WriteTo(b []byte, addr string) (time.Time, error) {
	to, err := netip.ParseAddrPort(addr)
	if err == nil {
		_, err = s.gossip.sockets.udp.WriteToUDPAddrPort(b, to)
	}
	if err != nil {
		// Memberlist suspects a peer only for errors of this form, and would otherwise
		// keep one for ever to which there is no route.
		err = &net.OpError{Op: "write", Net: "udp", Err: err}
	}
	return time.Now(), err
}

func (s *session) DialTimeout(addr string, timeout time.Duration) (net.Conn, error) {
	conn, err := s.gossip.dial(s.ctx, addr, timeout)
	if err != nil {
		return nil, err
	}
	return s.guard(conn, func() {}), nil
}

func (s *session) PacketCh() <-chan *memberlist.Packet { return s.packets }
func (s *session) StreamCh() <-chan net.Conn           { return s.streams }

func (s *session) Shutdown() error {
	s.cancel()
	return nil
}

func memberAddr(n *memberlist.Node) netip.AddrPort {
	addr, _ := netip.AddrFromSlice(n.Addr) // NotifyAlive refuses one that is not valid.
	return netip.AddrPortFrom(addr.Unmap(), n.Port)
}

func (s *session) NotifyAlive(n *memberlist.Node) error {
	return s.gossip.admit(s, n.Name, memberAddr(n))
}
func (s *session) NotifyJoin(n *memberlist.Node)  { s.gossip.joined(s, n.Name, memberAddr(n)) }
func (s *session) NotifyLeave(n *memberlist.Node) { s.gossip.left(s, n.Name) }
func (s *session) NotifyUpdate(*memberlist.Node)  {}

// LocalState goes with the list of peers. It is the node's address in the other family,
// so that peers which have both meet those which have only that one.
func (s *session) LocalState(bool) []byte {
	for _, other := range s.gossip.current() {
		if other.family() != s.family() {
			return []byte(other.self.String())
		}
	}
	return nil
}

func (s *session) MergeRemoteState(state []byte, _ bool) {
	if addr, err := netip.ParseAddrPort(string(state)); err == nil {
		select {
		case s.gossip.offered <- addr:
		default: // It comes again with a later list.
		}
	}
}

func (*session) NodeMeta(int) []byte             { return nil }
func (*session) NotifyMsg([]byte)                {}
func (*session) GetBroadcasts(int, int) [][]byte { return nil }

// sessionLog reads memberlist's log, which is the only place where it tells of a
// caller with another key.
type sessionLog struct{ gossip *gossip }

func (w sessionLog) Write(line []byte) (int, error) {
	text := strings.TrimSpace(string(line))
	if _, from, ok := strings.Cut(text, "from="); ok && isOtherKey(text) {
		addr, _ := netip.ParseAddrPort(from) // It is only for the message.
		w.gossip.noteOtherKey(addr.Addr().Unmap())
	}
	return len(line), nil
}

func isOtherKey(text string) bool { return strings.Contains(text, "no installed keys could decrypt") }

// Memberlist's encrypted packets start with gossipMark, the version of its cipher
// text. On a stream that follows streamMark and a length of four bytes. Memberlist
// authenticates none of them: told of an older version it strips padding that is not
// there, and it buffers up to 20 MiB before it looks at the key. So they are checked
// here.
const (
	gossipMark = 1
	streamMark = 10
	maxState   = 256 << 10 // Ample for maxPeers.
)

var errNotGossip = errors.New("what answers there is not a node that listens for peers")

// guardedConn refuses a stream whose header is not right, and ends with its session.
type guardedConn struct {
	net.Conn
	header []byte
	done   func()
}

func (s *session) guard(conn net.Conn, closed func()) net.Conn {
	stop := context.AfterFunc(s.ctx, func() { _ = conn.Close() })
	return &guardedConn{Conn: conn, done: sync.OnceFunc(func() { stop(); closed() })}
}

func (c *guardedConn) Read(b []byte) (int, error) {
	n, err := c.Conn.Read(b)
	c.header = append(c.header, b[:min(n, 6-len(c.header))]...)
	if h := c.header; len(h) >= 1 && h[0] != streamMark ||
		len(h) >= 5 && binary.BigEndian.Uint32(h[1:]) > maxState ||
		len(h) >= 6 && h[5] != gossipMark {
		return 0, errNotGossip
	}
	return n, err
}

func (c *guardedConn) Close() error {
	c.done()
	return c.Conn.Close()
}
