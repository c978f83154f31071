package secure

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
)

// room is nodes that all hear each other on Wi-Fi, under a layer that sends a beacon each second.
type room struct {
	*stacktest.Net
	unicasts, broadcasts int // Handshake frames.
	air                  time.Duration
}

type beacon struct{ *stack.Base }

func (beacon) Up(p *stack.Packet) { p.Release() }
func (beacon) Notify(stack.Event) {}

func (b beacon) Start() error {
	var timer *stack.Timer
	timer = b.NewTimer(func() {
		b.Below.Down(stack.NewPacket(make([]byte, 30)))
		timer.After(time.Second/2 + b.Jitter(time.Second))
	})
	timer.After(b.Jitter(200 * time.Millisecond))
	return nil
}

func newRoom(t *testing.T, size int, medium radio.Config) *room {
	var graph strings.Builder
	fmt.Fprintf(&graph, "*Vertices %d\n*Edges\n", size)
	for a := range size {
		for b := range a {
			fmt.Fprintln(&graph, a+1, b+1)
		}
	}
	medium.Medium = "wifi"
	key, _ := ParseKey("the same in every run")
	random := rand.NewChaCha8([32]byte{byte(medium.Seed)})
	r := &room{Net: stacktest.New(t, stacktest.Config{
		Graph: stacktest.Graph(t, graph.String()), Stack: "UDP:SECURE:BEACON", Radio: medium,
		Kinds: []stack.Kind{keyedKind(key, random), {Name: "BEACON", New: func(b *stack.Base) (stack.Layer, error) { return beacon{b}, nil }}},
	})}
	i := r.layer(1).interfaces[0]
	r.Do(func() {
		r.Medium.SetTap(func(f radio.Frame) {
			switch {
			case f.Data[0] != seal.Handshake:
			case f.Broadcast:
				r.broadcasts, r.air = r.broadcasts+1, r.air+i.Broadcast.Of(len(f.Data))
			default:
				r.unicasts, r.air = r.unicasts+1, r.air+i.Unicast.Of(len(f.Data))
			}
		})
	})
	return r
}

func (r *room) layer(vertex int) *layer { return stacktest.Layer[*layer](r.Net, vertex) }

// whole reports whether every node has proved the present run of every other.
func (r *room) whole() bool {
	runs := map[runID]bool{}
	for v := range r.Nodes() {
		runs[r.layer(v+1).own.id] = true
	}
	for v := range r.Nodes() {
		proved := 0
		for _, p := range r.layer(v + 1).live {
			if runs[p.id] {
				proved++
			}
		}
		if proved != len(runs)-1 {
			return false
		}
	}
	return true
}

func (r *room) await(t *testing.T, limit time.Duration) {
	t.Helper()
	if !r.RunUntil(limit, r.whole) {
		t.Fatalf("after %v, %d unicasts and %d broadcasts, not all runs are proved", limit, r.unicasts, r.broadcasts)
	}
}

func TestRoomNeedsAFewFramesForEachNode(t *testing.T) {
	for _, size := range []int{25, 50, 100} {
		r := newRoom(t, size, radio.Config{Seed: 1, Loss: 0.03})
		r.await(t, 3*time.Second)
		if frames := r.unicasts + r.broadcasts; frames > 25*size {
			t.Errorf("a room of %d took %d frames", size, frames)
		}
		r.Run(time.Second)
		r.unicasts, r.broadcasts = 0, 0
		r.Run(3 * time.Second)
		if frames := r.unicasts + r.broadcasts; frames > 0 {
			t.Errorf("a room of %d sent %d frames at rest", size, frames)
		}
		r.Restart(1)
		r.await(t, 2*time.Second)
		if frames := r.unicasts + r.broadcasts; frames > 10*size {
			t.Errorf("a newcomer to a room of %d took %d frames", size, frames)
		}
	}
}

func TestBusyNodeHoldsOnlyNewNeighbours(t *testing.T) {
	r := newRoom(t, 30, radio.Config{Seed: 1})
	r.await(t, 2*time.Second)
	r.Do(func() { // Ten neighbours never answer node 1 again.
		r.Medium.SetFault(func(f radio.Frame) radio.Fate {
			return radio.Fate{Drop: f.From > 20 && f.To == 1 && f.Data[0] == seal.Handshake}
		})
	})
	r.Run(2 * time.Second)
	for v := 21; v <= 30; v++ {
		r.Restart(v)
	}
	l := r.layer(1)
	if !r.RunUntil(time.Second, func() bool { return l.busy(l.order[0].port) }) {
		t.Fatal("node 1 is not busy")
	}
	r.Do(func() {
		known := l.order[slices.IndexFunc(l.order, func(p *peer) bool { return p.proven })]
		fresh, waited := peer{port: known.port, provedAt: l.Now()}, peer{port: known.port, provedAt: l.Now() - maxHold}
		if l.holds(known) || !l.holds(&fresh) || l.holds(&waited) {
			t.Errorf("held: known %v, just proved %v, proved long ago %v", l.holds(known), l.holds(&fresh), l.holds(&waited))
		}
	})
}

func TestRoomChangesItsKeyAtOnce(t *testing.T) {
	r := newRoom(t, 40, radio.Config{Seed: 1})
	r.await(t, 2*time.Second)
	next, _ := ParseKey("the next in every run")
	keys := []Key{next, r.layer(1).keys[0].Key}
	r.Do(func() {
		for v := range r.Nodes() {
			if err := r.layer(v + 1).SetKeys(keys); err != nil {
				t.Error(err)
			}
		}
	})
	r.await(t, 3*time.Second)
}

func TestRoomWhoseBroadcastHandshakesAreLost(t *testing.T) {
	r := newRoom(t, 30, radio.Config{Seed: 1})
	r.Do(func() {
		r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.Broadcast && f.Data[0] == seal.Handshake} })
	})
	r.await(t, 5*time.Second)
}

func TestUnansweredChallengesKeepToTheirShare(t *testing.T) {
	for _, size := range []int{20, 60} {
		r := newRoom(t, size, radio.Config{Seed: 1})
		r.Do(func() {
			r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.Data[0] == seal.Handshake} })
		})
		r.Run(time.Second)
		r.air = 0
		r.Run(4 * time.Second)
		if r.air == 0 || r.air > 4*time.Second/airParts {
			t.Errorf("in 4 s, a room of %d spent %v on handshakes", size, r.air)
		}
	}
}
