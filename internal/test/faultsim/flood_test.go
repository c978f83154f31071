package faultsim

import (
	"bytes"
	"context"
	"encoding/binary"
	"flag"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

var floodSize = flag.Int("flood", 20_000, "the packets of each kind in TestFloodOfBadPackets")

// flood is a line of four members, of which the last is a rogue.
type flood struct {
	*emulator.Network
	*rand.Rand
	channels []*mchannel.Channel
	heard    map[string]int // Honest messages at vertex 3, by content.
	frames   [][]byte       // Real ones, from and to the rogue.
	taps     []*tap
}

const (
	victim = 3
	rogue  = 4
)

// tap stands between two layers of the rogue, and keeps samples of what goes down.
type tap struct {
	*stack.Base
	samples []*stack.Packet
}

func (t *tap) Down(p *stack.Packet) {
	if len(t.samples) < 200 {
		t.samples = append(t.samples, p.Clone())
	}
	t.Below.Down(p)
}

func newFlood() *flood {
	f := &flood{Rand: rand.New(rand.NewPCG(3, 4)), heard: map[string]int{}}
	f.Network = must(emulator.New(line(rogue), emulator.Config{Configure: func(vertex int, c *mchannel.Config) {
		if vertex != rogue {
			return
		}
		c.Stack = "UDP:JOLSR:A:UNICAST:B:OMOLSR:C:REPAIR:D:FRAG"
		for _, name := range []string{"A", "B", "C", "D"} {
			c.Layers = append(c.Layers, stack.Kind{Name: name, New: func(base *stack.Base) (stack.Layer, error) {
				f.taps = append(f.taps, &tap{Base: base})
				return f.taps[len(f.taps)-1], nil
			}})
		}
	}}))
	friend.Of(f.Network).Do(func(medium *radio.Medium) {
		medium.SetTap(func(frame radio.Frame) {
			if frame.From == rogue {
				f.frames = append(f.frames, slices.Clone(frame.Data))
			}
		})
	})
	for vertex := 1; vertex <= rogue; vertex++ {
		c := must(f.Node(vertex).Join(team))
		f.channels = append(f.channels, c)
		c.Listen(func(e mchannel.Event) {
			if m, is := e.(mchannel.Message); is && vertex == victim && f.Vertex(m.From) == 1 && len(m.Data) < 20 {
				f.heard[string(m.Data)]++
			}
		})
	}
	f.Run(5 * time.Second)
	f.SetLoss(0.3) // So that requests and copies are among the samples.
	for _, size := range []int{0, 100, 3000, 100, 3000, 10_000} {
		for _, c := range f.channels[victim-1:] {
			for _, options := range [][]mchannel.SendOption{nil, {mchannel.Within(1)}, {mchannel.Nearest()}} {
				_ = c.Send(context.Background(), noise[:size], options...) // Only the frames matter.
			}
		}
		f.Run(4 * time.Second)
	}
	f.SetLoss(0)
	friend.Of(f.Network).Do(func(m *radio.Medium) { m.SetTap(nil) })
	return f
}

func (f *flood) turn(do func()) { friend.Of(f.Network).Do(func(*radio.Medium) { do() }) }

func (f *flood) inject(data []byte) {
	friend.Of(f.Network).Do(func(m *radio.Medium) { m.Inject(rogue, victim, data) })
}

func (f *flood) frame() []byte { return slices.Clone(f.frames[f.IntN(len(f.frames))]) }

// mutate changes b near its front, where the headers are: to noise, to huge numbers, or
// by cutting it short.
func (f *flood) mutate(b []byte, front int) []byte {
	for range 1 + f.IntN(3) {
		if len(b) == 0 {
			break
		}
		switch at := f.IntN(min(len(b), front)); f.IntN(5) {
		case 0:
			b = b[:at]
		case 1:
			copy(b[at:], bytes.Repeat([]byte{0xff}, 1+f.IntN(9)))
		case 2:
			b[at] = byte(f.IntN(10))
		default:
			copy(b[at:], noise[f.IntN(60_000):][:1+f.IntN(4)])
		}
	}
	return b
}

// babble has the rogue send a packet from between two layers, so that all headers
// below are sound.
func (f *flood) babble(t *tap, change func([]byte) []byte) {
	f.turn(func() {
		p := t.samples[f.IntN(len(t.samples))].Clone()
		content := change(slices.Clone(p.Bytes()))
		p.Resize(0)
		p.Append(content...)
		if t.Below.Full(&p.Envelope) {
			p.Release()
		} else {
			t.Below.Down(p)
		}
	})
}

func (f *flood) dropped() (count uint64) {
	for name, n := range f.Node(victim).Stats() {
		for _, word := range []string{"malformed", "overflow", "table_full", "unknown", "orphans", "incomplete"} {
			if strings.Contains(name, word) {
				count += n
			}
		}
	}
	return count
}

func TestFloodOfBadPackets(t *testing.T) {
	word := func(n uint32) []byte { return binary.BigEndian.AppendUint32(nil, n) }
	for name, send := range map[string]func(*flood){
		"random bytes":   func(f *flood) { f.inject(noise[f.IntN(60_000):][:f.IntN(1500)]) },
		"mutated frames": func(f *flood) { f.inject(f.mutate(f.frame(), 120)) },
		"endless ids and groups": func(f *flood) {
			frame := bytes.ReplaceAll(f.frame(), word(uint32(radio.ID(rogue))), word(f.Uint32()))
			f.inject(bytes.ReplaceAll(frame, []byte(team), word(f.Uint32())))
		},
		"mutated packets": func(f *flood) {
			f.babble(f.taps[f.IntN(len(f.taps))], func(b []byte) []byte { return f.mutate(b, 40) })
		},
		"endless tokens": func(f *flood) { // REPAIR's data, far ahead in a stream that nobody knows.
			f.babble(f.taps[2], func([]byte) []byte {
				return slices.Concat([]byte{1, 0}, word(f.Uint32N(1000)), word(f.Uint32()), []byte{0}, noise[:1200])
			})
		},
		"huge lengths": func(f *flood) { // FRAG's first piece of the largest message.
			f.babble(f.taps[3], func([]byte) []byte {
				return slices.Concat([]byte{0x22}, word(f.Uint32()), word(mchannel.MaxMessageSize), word(0), noise[:1267])
			})
		},
	} {
		t.Run(name, func(t *testing.T) {
			f := newFlood()
			defer f.Close()
			calm, before := heap(), f.dropped()
			var grown []int
			for range 2 {
				for range *floodSize {
					send(f)
					f.Run(500 * time.Microsecond)
				}
				grown = append(grown, (heap()-calm)>>10)
			}
			dropped := f.dropped() - before
			f.Crash(rogue)
			f.Run(2 * time.Minute)
			t.Logf("%s: the heap of all four nodes grew by %v KiB, and %d KiB two minutes later; %d drops were counted",
				name, grown, (heap()-calm)>>10, dropped)
			if dropped == 0 {
				t.Error("nothing was counted")
			}
			limit := 16 << 10
			if name == "huge lengths" {
				limit = (rogue - 1) * 32 << 10 // Each member's 16,384 messages under way.
			}
			if slices.Max(grown) > limit {
				t.Errorf("that is over %d KiB", limit)
			}

			err := f.channels[0].Send(t.Context(), []byte("group"))
			if err == nil {
				err = f.channels[0].SendTo(t.Context(), f.Node(victim).Self(), []byte("private"))
			}
			f.Run(10 * time.Second)
			if err != nil || f.heard["group"] != 1 || f.heard["private"] != 1 {
				t.Errorf("afterwards, Send returned %v and the victim heard %v", err, f.heard)
			}
			if view := f.channels[victim-1].View(); len(view) != rogue-1 {
				t.Errorf("afterwards, the view has %d members", len(view))
			}
		})
	}
}
