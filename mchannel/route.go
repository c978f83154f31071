package mchannel

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// Route says what the path to one member should be best at. The zero Route is the
// default, which needs the fewest transmissions. Only the sender asks: the other
// nodes need no setting.
type Route struct {
	By Metric
	// MinBandwidth, in bit/s, rules out links that declare less. Nothing is reserved.
	MinBandwidth int64
}

// Metric is what a Route is best at. The zero Metric is the fewest expected
// transmissions.
type Metric uint8

// The metrics. While messages keep taking a route by delay, bandwidth, loss or
// jitter, the links near its path are measured, and it follows their load.
const (
	ByHops      Metric = iota + 1 // The fewest hops.
	ByDelay                       // The least sum of delays.
	ByCost                        // The least sum of declared costs.
	ByBandwidth                   // The widest narrowest link.
	ByLoss                        // The best chance that a frame crosses every link at once.
	ByJitter                      // The least sum of jitter.
)

// String returns default, hops, delay, cost, bandwidth, loss or jitter.
func (m Metric) String() string { return routing.Metric(m).String() }

// ParseMetric reads what [Metric.String] returns, in any letter case.
func ParseMetric(name string) (Metric, error) {
	i := slices.Index(routing.MetricNames, strings.ToLower(strings.TrimSpace(name)))
	if i < 0 {
		return 0, fmt.Errorf("no route is best at %q; the choices are %s", name, strings.Join(routing.MetricNames, ", "))
	}
	return Metric(i), nil
}

func (r Route) internal() routing.Route {
	return routing.Route{By: routing.Metric(r.By), MinBandwidth: r.MinBandwidth}
}

// Path is a way from this node to another.
type Path struct {
	// Members are the nodes on the way, with both its ends.
	Members []Member
	// Nets names the network of each hop, as the node that sends on it does.
	Nets []string
	// Bandwidth is that of the narrowest link, in bit/s, and Loss the chance that some
	// link loses a frame before it is repaired. The others are sums over the links.
	Bandwidth     int64
	Loss          float64
	Delay, Jitter time.Duration
	Cost          int
}

// Path returns the way that a private message with that route would take now, to any
// node. It sends nothing. If there is no such way, the error is [ErrNoRoute].
func (n *Node) Path(to Member, route Route) (path Path, err error) {
	n.loop.Do(func() {
		var links []routing.Link
		if links, err = n.findPath(to.id, route.internal()); err != nil {
			return
		}
		path.Members, path.Bandwidth = []Member{n.self()}, narrowest(links)
		for _, link := range links {
			m := link.Metrics
			path.Members, path.Nets = append(path.Members, n.named(link.To)), append(path.Nets, m.Net)
			path.Delay, path.Jitter, path.Cost = path.Delay+m.Delay, path.Jitter+m.Jitter, path.Cost+m.Cost
			path.Loss += (1 - path.Loss) * m.Loss
		}
	})
	return path, err
}

func narrowest(links []routing.Link) (bandwidth int64) {
	for i, link := range links {
		if i == 0 || link.Metrics.Bandwidth < bandwidth {
			bandwidth = link.Metrics.Bandwidth
		}
	}
	return bandwidth
}

// pathFinder returns the layer that honours a route, if the route is well formed.
func (n *Node) pathFinder(route routing.Route) (routing.PathFinder, error) {
	finder, found := stack.Find[routing.PathFinder](n.top.Base)
	switch {
	case n.closed:
		return nil, ErrClosed
	case route.By > routing.LastMetric:
		return nil, fmt.Errorf("no route is best at %v", route.By)
	case route.MinBandwidth < 0:
		return nil, fmt.Errorf("a route cannot need %d bit/s; zero means any bandwidth", route.MinBandwidth)
	case !found:
		return nil, fmt.Errorf("%w: no layer of this stack chooses routes; JOLSR does", ErrNoRoute)
	}
	return finder, nil
}

// findPath returns the links to a node, or why there are none. It runs inside the loop.
func (n *Node) findPath(to stack.NodeID, route routing.Route) ([]routing.Link, error) {
	finder, err := n.pathFinder(route)
	if err != nil || to == n.core.ID {
		return nil, err
	}
	if links := finder.Path(to, route); links != nil {
		return links, nil
	}
	name := n.named(to).Name()
	if widest := finder.Widest(to); widest > 0 {
		return nil, fmt.Errorf("%w: no path to %q has %sbit/s; the widest has %sbit/s", ErrNoRoute, name,
			topology.FormatBandwidth(route.MinBandwidth), topology.FormatBandwidth(widest))
	}
	return nil, fmt.Errorf("%w: %q is out of reach", ErrNoRoute, name)
}

// checkRoute reports why a send cannot take a route. Without a requirement any can:
// the message then waits for a member that is out of reach, as others do.
func (n *Node) checkRoute(to stack.NodeID, route routing.Route) error {
	finder, err := n.pathFinder(route)
	if err == nil && route.MinBandwidth > 0 && finder.Widest(to) < route.MinBandwidth {
		_, err = n.findPath(to, route)
	}
	return err
}
