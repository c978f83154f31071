package routing

import (
	"fmt"

	"github.com/mchannel-go/manet/stack"
)

// Metric is what a route is best at. The values are those of mchannel.Metric, and
// are sent in source routes.
type Metric uint8

// The metrics.
const (
	ByDefault Metric = iota // Fewest expected transmissions.
	ByHops
	ByDelay
	ByCost
	ByBandwidth
	ByLoss
	ByJitter
	LastMetric = ByJitter
)

// MetricNames is indexed by Metric.
var MetricNames = []string{"default", "hops", "delay", "cost", "bandwidth", "loss", "jitter"}

// String returns the metric's name.
func (m Metric) String() string {
	if m > LastMetric {
		return fmt.Sprintf("Metric(%d)", uint8(m))
	}
	return MetricNames[m]
}

// Route asks for a kind of path. The zero Route is the routing table's.
type Route struct {
	By Metric
	// MinBandwidth, in bit/s, rules out narrower links.
	MinBandwidth int64
}

// PathFinder is the layer that honours the Route of a packet with a To. It checks no
// requirement: a packet whose Route cannot be met takes the widest path.
type PathFinder interface {
	// Path returns the links that a packet for another node would cross now, or nil
	// if no path meets the route. It sends nothing.
	Path(to stack.NodeID, route Route) []Link
	// Widest returns the most bandwidth that a route to the node can require, or zero
	// if it is out of reach.
	Widest(to stack.NodeID) int64
}
