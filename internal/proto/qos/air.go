package qos

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

// The model of shared air. It only has to rank paths.
const (
	// A frame collides if any part of it overlaps a hidden one, so it does so more often than
	// the hidden sender's share of the time.
	vulnerable = 1.5
	// harm weighs the frames that a flow would spoil for a busy link. That link repeats them, and
	// once it fills the air nothing nearby gets through.
	harm = 4
	// fullAir is the most that a link is taken to lose to one cause.
	fullAir = 0.8

	airMargin  = 1.2
	nearlyWide = 0.8
)

// Load is the share of the time for which a link's sender is sending on it.
type Load struct {
	From, To int32 // To is From for broadcasts.
	Near     uint8 // The sender's interface.
	Share    float64
	// Wired says that it takes nothing from other links.
	Wired bool
}

// radio is one interface of a node.
type radio struct {
	node  int32
	index uint8
}

// inRange returns a radio and those that hear it.
func (n Network) inRange(of radio) map[radio]bool {
	radios := map[radio]bool{of: true}
	for _, k := range n[of.node] {
		if k.Near == of.index {
			radios[radio{k.To, k.Far}] = true
		}
	}
	return radios
}

// contention is the load that one link meets, in shares of the time.
type contention struct {
	sensed float64 // The link's sender hears it, and waits.
	hidden float64 // Only its receiver hears it, so frames collide there.
	harmed float64 // Its sender is the hidden terminal, and spoils that load's frames.
}

// Under returns n as a flow would find it among those loads. airtime is what one of the
// flow's frames takes on a link.
func (n Network) Under(loads []Load, airtime func(*Link) time.Duration) Network {
	sending, receiving := make([]map[radio]bool, len(loads)), make([]map[radio]bool, len(loads))
	for i, load := range loads {
		if load.Wired {
			continue
		}
		sending[i] = n.inRange(radio{load.From, load.Near})
		if at := slices.IndexFunc(n[load.From], load.isOn); at >= 0 {
			receiving[i] = n.inRange(radio{load.To, n[load.From][at].Far})
		}
	}
	loaded := make(Network, len(n))
	for from := range n {
		for _, k := range n[from] {
			var c contention
			for i, load := range loads {
				switch sender := (radio{k.From, k.Near}); {
				case load.isOn(k) || sending[i][sender]:
					c.sensed += load.Share
				case sending[i][radio{k.To, k.Far}]:
					c.hidden += load.Share
				case receiving[i][sender]:
					c.harmed += load.Share
				}
			}
			loaded[from] = append(loaded[from], c.apply(k, airtime(&k)))
		}
	}
	return loaded
}

func (l Load) isOn(k Link) bool { return k.From == l.From && k.To == l.To && k.Near == l.Near }

// apply counts the tries twice, since a radio waits longer before each.
func (c contention) apply(k Link, airtime time.Duration) Link {
	idle, arrives := 1-min(c.sensed, fullAir), (1-min(vulnerable*c.hidden, fullAir))*max(1-k.Loss, 0.01)
	k.Delay += time.Duration(float64(airtime) * (1/(idle*arrives*arrives) + harm*c.harmed))
	k.Available = int64(min(float64(k.Available), 1<<62) * max(1-c.sensed-c.hidden, 1-fullAir))
	return k
}

// Roomiest returns the best path to another node in a network that Under has made. By
// bandwidth, that is the fastest of those that are nearly the widest.
func (f *Finder) Roomiest(to int32, route routing.Route) []Link {
	s := search{Route: routing.Route{By: routing.ByDelay, MinBandwidth: route.MinBandwidth}}
	if route.By == routing.ByBandwidth {
		s.minAvailable = int64(nearlyWide * float64(-f.tree(search{Route: route})[to].weight))
	}
	return pathIn(f.tree(s), to)
}

// Roomier reports whether a path in such a network beats another: at all, or by a margin
// if a flow would be moving to it.
func Roomier(path, other []Link, by routing.Metric, moving bool) bool {
	margin := 1.0
	if moving {
		margin = airMargin
	}
	wider := float64(Width(path)) / float64(max(Width(other), 1))
	faster := float64(Length(other, routing.ByDelay)) / float64(max(Length(path, routing.ByDelay), 1))
	if by == routing.ByBandwidth {
		return wider > margin/nearlyWide || wider >= nearlyWide && faster > margin
	}
	return faster > margin
}
