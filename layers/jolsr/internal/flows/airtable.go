package flows

import (
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/qos"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// loadReport is what a busy node has told of itself.
type loadReport struct {
	loads []load
	askAt time.Duration // When it is overdue.
	until time.Duration
}

// Where a node is jammed or maxBusy are busy, no path has room, and each further hop of a detour
// costs everyone deliveries. The source then asks for nothing during overloadTime.
const (
	maxBusy      = 8
	overloadTime = time.Minute
)

func (t *flowTable) handleLoads(from stack.NodeID, body []byte) {
	if period, loads, ok := parseLoads(body); ok {
		t.takeLoads(from, period, loads)
	} else {
		t.malformed.Add(1)
	}
}

func (t *flowTable) takeLoads(from stack.NodeID, period time.Duration, loads []load) {
	switch {
	case len(t.flows) == 0 || t.overloaded():
		return
	case len(loads) == 0:
		delete(t.busy, from)
	case loads[0].flags&loadJammed != 0:
		t.noteOverload()
	case len(t.busy) < maxReports || t.busy[from] != nil:
		askAt := t.Now() + refreshPeriods*period + 2*samplePeriod
		t.busy[from] = &loadReport{loads, askAt, askAt + 2*period + flowIdle}
	}
	for _, f := range t.flows {
		f.due = f.due || f.radio != nil
	}
}

func (t *flowTable) noteOverload() {
	t.overloadedUntil = t.Now() + overloadTime
	clear(t.busy)
}

func (t *flowTable) overloaded() bool { return t.Now() < t.overloadedUntil }

// reviewLoads asks the busy nodes that have fallen silent. One that a flow has gone round no
// longer hears its requests, and the flow must not have to go back to find out.
func (t *flowTable) reviewLoads() {
	needed := len(t.busy) > 0 && slices.ContainsFunc(slices.Collect(maps.Values(t.flows)), (*flow).needsAir)
	maps.DeleteFunc(t.busy, func(_ stack.NodeID, r *loadReport) bool { return t.Now() >= r.until || !needed })
	for _, id := range slices.Sorted(maps.Keys(t.busy)) {
		if t.Now() >= t.busy[id].askAt && id != t.ID && t.router.Reaches(id) {
			t.probesSent.Add(1)
			t.router.Originate(packet.LoadQuery, id, stack.NewPacket([]byte{t.loadPeriod()}))
		}
	}
}

func (t *flowTable) loadPeriod() uint8 { return uint8(min(t.costPeriod/time.Second, maxLoadPeriod)) }

func (f *flow) needsAir() bool {
	return f.route.By == routing.ByDelay || f.route.By == routing.ByBandwidth
}

// airtime returns what one of f's frames takes on a link. Other nodes' radios are taken
// to be like this one's.
func (f *flow) airtime(k *qos.Link) time.Duration {
	size := float64(f.rate) / 8 / max(f.packetRate, 0.1)
	return airtimeOn(f.radio, k.Bandwidth).Of(hop.Overhead + packet.HeaderSize + stepSize*(len(f.steps)+2) + int(size))
}

// loadsBesides returns what the busy nodes would send without f, and how many would be busy. A
// flow that counted its own load would flee from every path.
func (t *flowTable) loadsBesides(f *flow) (loads []qos.Load, busy int) {
	own := t.follow(t.declared.Network, f.steps, f.route)
	packetRate := max(f.packetRate, float64(f.packets)/max(t.Now()-f.reviewedAt, flowStart).Seconds()) // It may be rising.
	for _, id := range slices.Sorted(maps.Keys(t.busy)) {
		from, known := t.searched.Index(id)
		if !known {
			continue
		}
		first, sum := len(loads), 0.0
		for _, l := range t.busy[id].loads {
			var ours float64
			if i := slices.IndexFunc(own, func(k qos.Link) bool { return k.From == from && t.stepOf(&k) == l.step }); i >= 0 {
				ours = packetRate * f.airtime(&own[i]).Seconds()
			}
			to, known := t.searched.Index(l.to)
			if !known {
				to = from
			}
			loads = append(loads, qos.Load{From: from, To: to, Near: l.near, Share: l.taken(ours), Wired: l.flags&loadWired != 0})
			sum += l.taken(ours)
		}
		if sum >= busyShare*3/4 {
			busy++
		} else {
			loads = loads[:first]
		}
	}
	return loads, busy
}

// chooseByAir returns the path that f should take among the loads that are known.
func (t *flowTable) chooseByAir(f *flow, home []step) []step {
	loads, busy := t.loadsBesides(f)
	if busy >= maxBusy {
		t.noteOverload()
	}
	to, known := t.searched.Index(f.to)
	if busy == 0 || t.overloaded() || !known {
		return home
	}
	finder := qos.Finder{Network: t.declared.Network.Under(loads, f.airtime), Source: t.declared.Source}
	rate := func(steps []step) []qos.Link { return t.follow(finder.Network, steps, f.route) }
	return f.choose(home, t.stepsOf(finder.Roomiest(to, f.route)), rate, qos.Roomier)
}
