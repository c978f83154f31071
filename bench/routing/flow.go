package main

import (
	"errors"
	"fmt"
	"io"
	"net"
	"net/netip"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

const flowInterval = 100 * time.Millisecond

// flow is ten messages a second from one node to another.
type flow struct {
	from, to int
	// mark is in every message, and in no other frame.
	mark string
	// arrivals has a line for each message so far, for each measure of a stall.
	arrivals map[string]*netlab.Transcript
	stop     func()
}

func (s *site) startFlow(from, to int, mark string) (*flow, error) {
	f := &flow{from: from, to: to, mark: mark}
	message := fmt.Sprintf("%-100s", mark)
	send := func() { _, _ = io.WriteString(s.nodes[from].Stdin, message+"\n") } // A failure shows as a stall.
	release := func() {}
	f.arrivals = map[string]*netlab.Transcript{stall: &s.nodes[to].Stdout}
	if s.system != ours {
		source, err := s.listen(from)
		if err != nil {
			return nil, err
		}
		destination, err := s.listen(to)
		if err != nil {
			return nil, errors.Join(err, source.Close())
		}
		// An echo lacks the mark, or the capture would count its way back as the flow's.
		f.arrivals[stall] = record(destination, mark, fmt.Sprintf("%-100s", "echo"))
		f.arrivals[pingStall] = record(source, mark, "")
		send = func() { _, _ = source.WriteTo([]byte(message), destination.LocalAddr()) }
		release = func() { _, _ = source.Close(), destination.Close() }
	}
	quit := make(chan struct{})
	var sending sync.WaitGroup
	sending.Go(func() {
		for tick := time.Tick(flowInterval); ; {
			select {
			case <-tick:
				send()
			case <-quit:
				return
			}
		}
	})
	f.stop = sync.OnceFunc(func() {
		close(quit)
		sending.Wait()
		release()
	})
	return f, nil
}

func (s *site) listen(node int) (conn *net.UDPConn, err error) {
	entered := s.Do(node, func() {
		conn, err = net.ListenUDP("udp4", net.UDPAddrFromAddrPort(netip.AddrPortFrom(s.Addr(node), 0)))
	})
	return conn, errors.Join(entered, err)
}

// record writes a line of mark for each datagram until conn is closed, and answers it
// unless the answer is empty.
func record(conn *net.UDPConn, mark, answer string) *netlab.Transcript {
	var log netlab.Transcript
	go func() {
		buffer := make([]byte, 1500)
		for {
			_, from, err := conn.ReadFrom(buffer)
			if err != nil {
				return
			}
			fmt.Fprintln(&log, mark)
			if answer != "" {
				_, _ = conn.WriteTo([]byte(answer), from) // A failure shows as a stall.
			}
		}
	}()
	return &log
}

// steadySince reports whether messages have lately come without a pause, all after since.
func (f *flow) steadySince(since time.Time) bool {
	now := time.Now()
	start := now.Add(-flowing)
	for _, arrivals := range f.arrivals {
		if longestGap(arrivals.Times(f.mark), start, now) > 5*flowInterval {
			return false
		}
	}
	return start.After(since)
}
