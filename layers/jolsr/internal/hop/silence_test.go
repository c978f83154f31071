package hop

import (
	"maps"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// room is a speaker on vertex 1 and its listeners, who all hear each other on Wi-Fi.
type room struct {
	*stacktest.Net
	t      *testing.T
	node   func(int) *bare
	frames [cause.Count]uint64 // At the last count.
}

const roomListeners = 40

// inRooms runs a test with a few seeds. Each time it must end with every packet at every
// listener, once, and with nothing kept.
func inRooms(t *testing.T, packets int, test func(*room)) {
	graph, err := topology.Rooms(topology.RoomsConfig{Sizes: []int{1 + roomListeners}})
	if err != nil {
		t.Fatal(err)
	}
	for seed := range uint64(5) {
		r := &room{t: t}
		r.Net, r.node = startOn(t, graph, radio.Config{Medium: "wifi", Seed: seed})
		for v := 1; v <= 1+roomListeners; v++ { // Their first beacons have collided.
			r.beacon(v)
		}
		r.Run(time.Minute)
		r.count()
		test(r)
		r.Run(keepTime + 2*time.Second)
		for v := 1; v <= 1+roomListeners; v++ {
			b := r.node(v)
			if v > 1 && len(b.got) != packets {
				t.Errorf("node %d has %d packets of %d", v, len(b.got), packets)
			}
			if b.station.parcels+b.station.held+b.port.awaited.Len() != 0 {
				t.Errorf("node %d has %d packets kept, %d held and %d awaited", v, b.station.parcels, b.station.held, b.port.awaited.Len())
			}
		}
		if late := r.count(); len(late) > 0 {
			t.Errorf("these frames came afterwards: %v", late)
		}
		if t.Failed() {
			t.Fatalf("that was with seed %d", seed)
		}
	}
}

func (r *room) beacon(vertex int) {
	r.Do(func() { r.node(vertex).port.Announce(cause.Beacon, nil, nil) })
	r.Run(10 * time.Millisecond)
}

// count returns the frames since the last count.
func (r *room) count() map[cause.Cause]int {
	counts := map[cause.Cause]int{}
	for why, usage := range r.Medium.Stats().Causes {
		if usage.Frames > r.frames[why] {
			counts[cause.Cause(why)] = int(usage.Frames - r.frames[why])
		}
		r.frames[why] = usage.Frames
	}
	return counts
}

// want waits for the exchange to end, and checks that it took exactly these frames.
func (r *room) want(frames map[cause.Cause]int) {
	r.t.Helper()
	r.Run(3 * time.Second)
	if got := r.count(); !maps.Equal(got, frames) {
		r.t.Errorf("got the frames %v, want %v", got, frames)
	}
}

// spreadMissed sends a packet that the listeners up to vertex last do not hear.
func (r *room) spreadMissed(n, last int) {
	r.Do(func() {
		r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.Class == stack.Data && f.To <= last} })
	})
	spread(r.Net, r.node(1), n)
	r.Do(func() { r.Medium.SetFault(nil) })
}

func TestBroadcastThatAllHearDrawsNoAnswer(t *testing.T) {
	inRooms(t, 1, func(r *room) {
		spread(r.Net, r.node(1), 0)
		r.beacon(1)
		r.want(map[cause.Cause]int{cause.Data: 1, cause.Beacon: 1})
	})
}

func TestLostLastBroadcastIsRepairedThroughANotice(t *testing.T) {
	inRooms(t, 20, func(r *room) {
		for n := range 19 {
			spread(r.Net, r.node(1), n)
		}
		r.spreadMissed(19, 2)
		r.Run(3 * time.Second)
		got := r.count()
		if got[cause.Notice] == 0 || got[cause.NACK] != 1 || got[cause.Repair] != 1 || got[cause.Poll] != 0 || got[cause.LinkAck] > 2 {
			t.Errorf("the repair for one listener took these frames: %v", got)
		}
	})
}

func TestBroadcastThatAllMissIsRepeatedAfterAFewNACKs(t *testing.T) {
	inRooms(t, 1, func(r *room) {
		r.spreadMissed(0, 1+roomListeners)
		r.beacon(1)
		r.Run(3 * time.Second)
		got, all := r.count(), 0
		for _, frames := range got {
			all += frames
		}
		if got[cause.NACK] == 0 || got[cause.NACK] > 6 || got[cause.Repair] != 1 || all > 12 {
			t.Errorf("the repair for %d listeners took these frames: %v", roomListeners, got)
		}
	})
}

func TestNeighbourThatKnowsNoPositionsIsPolled(t *testing.T) {
	inRooms(t, 1, func(r *room) {
		r.node(1).old = stacktest.ID(2)
		r.beacon(2)
		spread(r.Net, r.node(1), 0)
		r.want(map[cause.Cause]int{cause.Beacon: 1, cause.Data: 1, cause.Poll: 1, cause.LinkAck: 1})
	})
}
