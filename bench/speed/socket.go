package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"
	"syscall"

	"golang.org/x/sys/unix"

	"github.com/mchannel-go/manet/bench/internal/rig"
)

const (
	maxDatagram = 1500 - 28
	// maxSegments is how many datagrams fit into one write of 64 KiB.
	maxSegments = 44
	// socketBuffer is what MChannel asks for.
	socketBuffer = 4 << 20
)

// socketSender broadcasts on loopback, with no header and no acknowledgements.
type socketSender struct {
	ctx      context.Context
	conn     net.Conn
	sinks    []*sink
	progress chan struct{}
	// pending is written when it is full.
	pending []byte
	// At most window messages are unread, so that no socket overflows.
	sent, window uint64
}

func (s *socketSender) send(data []byte, last bool) error {
	s.sent++
	s.pending = append(s.pending, data...)
	if len(s.pending) < cap(s.pending) && !last {
		return nil
	}
	for _, sink := range s.sinks {
		for s.sent-sink.next.Load() > s.window {
			select {
			case <-s.progress:
			case <-s.ctx.Done():
				return s.ctx.Err()
			}
		}
	}
	_, err := s.conn.Write(s.pending)
	s.pending = s.pending[:0]
	return err
}

func (s *socketSender) receive(conn net.PacketConn, sink *sink) {
	buffer := make([]byte, 1<<16)
	for {
		n, err := conn.(*net.UDPConn).Read(buffer)
		if err != nil {
			return // The meter notices what is missing.
		}
		for message := range slices.Chunk(buffer[:n], sink.size) {
			sink.take(message)
		}
		select {
		case s.progress <- struct{}{}:
		default:
		}
	}
}

func control(f func(fd int) error) func(string, string, syscall.RawConn) error {
	return func(_, _ string, raw syscall.RawConn) error {
		var inner error
		err := raw.Control(func(fd uintptr) { inner = f(int(fd)) })
		return errors.Join(err, inner)
	}
}

func openSocket(packed bool) opener {
	return func(ctx context.Context, m *meter) error {
		port, err := rig.FreePort()
		if err != nil {
			return err
		}
		address, size := fmt.Sprint("127.255.255.255:", port), len(m.message)
		datagram, write := size, size
		if packed {
			datagram = maxDatagram / size * size
			write = maxSegments * datagram
		}
		s := &socketSender{ctx: ctx, sinks: m.sinks, progress: make(chan struct{}, 1), pending: make([]byte, 0, write)}
		var granted int
		listener := net.ListenConfig{Control: control(func(fd int) (err error) {
			if err := errors.Join(
				unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEADDR, 1),
				unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF, socketBuffer),
				unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_GRO, 1),
			); err != nil {
				return err
			}
			granted, err = unix.GetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_RCVBUF)
			return err
		})}
		for _, sink := range m.sinks {
			conn, err := listener.ListenPacket(ctx, "udp4", address)
			if err != nil {
				return err
			}
			m.onClose(func() { _ = conn.Close() })
			go s.receive(conn, sink)
		}
		// The kernel charges a write up to twice its size and some bookkeeping, and
		// gives the room back late.
		s.window = uint64(max(1, granted/2/(2*write+1024)) * write / size)
		dialer := net.Dialer{Control: control(func(fd int) error {
			if !packed {
				return nil
			}
			return unix.SetsockoptInt(fd, unix.SOL_UDP, unix.UDP_SEGMENT, datagram)
		})}
		s.conn, err = dialer.DialContext(ctx, "udp4", address)
		if err != nil {
			return err
		}
		m.onClose(func() { _ = s.conn.Close() })
		m.send = s.send
		return nil
	}
}
