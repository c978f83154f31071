package stack

import (
	"net/netip"
	"time"
)

// Transport is the bottom layer of a stack. A layer that adds an interface, or
// adds bytes to every datagram, implements it too and adjusts the list.
//
// A transport sends each packet as one datagram, in order, on the packet's
// Interface. It does not hand a node its own broadcasts. It is Full for an
// interface while a frame would have to wait there, so that the layers above can
// bundle and reorder what waits; it still takes urgent packets then.
type Transport interface {
	// Interfaces lists the interfaces that are up. The list is not changed later:
	// a new one is announced by [InterfacesChanged].
	Interfaces() []Interface
}

// InterfacesChanged says that an interface came, went or changed.
type InterfacesChanged struct{}

// Interface is a node's attachment to one network.
type Interface struct {
	// Index, from 0 to 255, stays the same when the interface goes and returns or
	// changes its address.
	Index int
	// Name is the system's name for the interface, or the emulated network's.
	Name string
	// Addr is where neighbours send unicasts for this node.
	Addr netip.AddrPort
	// MTU is the largest packet that Down takes, in bytes.
	MTU int
	// Unicast and Broadcast are what a frame costs in airtime. On a radio, and only there,
	// Broadcast has the lower Rate.
	Unicast, Broadcast Airtime
	// Bandwidth in bit/s, Delay and Cost describe the network to route selection.
	Bandwidth int64
	Delay     time.Duration
	Cost      int
}

// Airtime is the time for which a frame keeps the medium busy.
type Airtime struct {
	// Overhead is spent on every frame, whatever its size.
	Overhead time.Duration
	// Rate is in bit/s. Zero means that size does not matter.
	Rate int64
}

// Of returns the airtime of a packet of size bytes.
func (a Airtime) Of(size int) time.Duration {
	if a.Rate <= 0 {
		return a.Overhead
	}
	return a.Overhead + time.Duration(int64(size)*8*int64(time.Second)/a.Rate)
}
