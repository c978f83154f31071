package main

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
)

const (
	radios    = 2
	radioRate = 11 // Mbit/s.
)

// air sums for how long each vertex has sent or sensed a frame, on each radio. It reads the
// medium's capture, so the nodes' own estimates have no part in it.
type air struct {
	neighbours  [elessarNodes + 1][]int
	busy, until [radios][elessarNodes + 1]time.Duration
}

// Write takes one record of a pcap file.
func (a *air) Write(record []byte) (int, error) {
	const recordHeader, source, destination, sourcePort, firstPort = 16, 28, 32, 36, 5034
	if len(record) <= sourcePort {
		return len(record), nil // The file's header.
	}
	at := time.Duration(binary.BigEndian.Uint32(record))*time.Second + time.Duration(binary.BigEndian.Uint32(record[4:]))
	// The times of docs/media.md: DIFS, preamble and MAC header, then SIFS and ACK.
	bits := float64(8 * (len(record) - recordHeader + 36))
	length := 500*time.Microsecond + time.Duration(1e3*bits/radioRate)
	if record[destination] == 0xff {
		length = 242*time.Microsecond + time.Duration(1e3*bits/2)
	}
	radio := binary.BigEndian.Uint16(record[sourcePort:]) - firstPort
	busy, until := &a.busy[radio], &a.until[radio]
	for _, v := range a.neighbours[record[source+3]] {
		if end := at + length; end > until[v] {
			busy[v], until[v] = busy[v]+end-max(at, until[v]), end
		}
	}
	return len(record), nil
}

// endSecond returns the share of it for which each vertex was busy.
func (a *air) endSecond(n *emulator.Network) (shares [radios][elessarNodes + 1]float64) {
	for v := 1; v <= elessarNodes; v++ {
		a.neighbours[v] = append(n.Neighbours(v), v)
		for radio := range shares {
			shares[radio][v], a.busy[radio][v] = min(a.busy[radio][v].Seconds(), 1), 0
		}
	}
	return shares
}

func radioOf(net string) int {
	if net == secondRadio {
		return 1
	}
	return 0
}

// freeOn returns the rate that is left at the busiest radio of a path, in Mbit/s.
func freeOn(n *emulator.Network, path mchannel.Path, busy *[radios][elessarNodes + 1]float64) float64 {
	var most float64
	for i, net := range path.Nets {
		on := &busy[radioOf(net)]
		most = max(most, on[n.Vertex(path.Members[i])], on[n.Vertex(path.Members[i+1])])
	}
	return radioRate * (1 - most)
}
