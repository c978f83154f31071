package hop

import (
	"bytes"
	"encoding/binary"
	"maps"
	"math/rand/v2"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/bloom"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// bare is a station with no routing: it has a link to whoever it hears.
type bare struct {
	*stack.Base
	station     *Station
	port        *Port
	links       map[stack.NodeID]*Link
	got         [][]byte
	suspectedAt time.Duration
	lostAt      time.Duration
	old         stack.NodeID // A neighbour whose frames arrive without flagPositions.
}

func (b *bare) Start() error {
	transport, _ := stack.Find[stack.Transport](b.Base)
	b.port = b.station.NewPort(transport.Interfaces()[0])
	b.NewTimer(func() { b.port.Announce(cause.Beacon, nil, nil) }).After(time.Millisecond)
	return nil
}

func (b *bare) Up(p *stack.Packet) {
	defer p.Release()
	seq, rest, _ := olsr.ParsePacket(p.Bytes())
	m, _, _ := olsr.NextMessage(rest)
	b.receive(m.Originator(), m.Body(), seq, p.Addr)
}

func (b *bare) receive(from stack.NodeID, body []byte, seq uint16, addr netip.AddrPort) {
	var f Frame
	if !f.Parse(body) {
		return
	}
	if from == b.old {
		f.flags &^= flagPositions
	}
	if b.links[from] == nil {
		b.links[from] = b.port.NewLink(from, addr)
		b.links[from].SetPeerMTU(b.port.MTU)
	}
	b.links[from].Receive(&f, seq, addr)
}

func (b *bare) Notify(stack.Event)               { b.station.Pump() }
func (b *bare) Deliver(_ *Link, p *stack.Packet) { b.got = append(b.got, p.Detach()) }
func (b *bare) Note(*Link, uint8, []byte)        {}
func (b *bare) Answered(*Link)                   {}
func (b *bare) Suspected(*Link)                  { b.suspectedAt = b.Now() }
func (b *bare) Lost(*Link)                       { b.lostAt = b.Now() }
func (b *bare) FlowOf(*stack.Packet) Flow        { return 0 }
func (b *bare) AdvanceBeacon() bool              { return false }
func (b *bare) Room()                            {}

func start(t testing.TB, graph string, seed uint64) (*stacktest.Net, func(int) *bare) {
	return startOn(t, stacktest.Graph(t, graph), radio.Config{Seed: seed})
}

func startOn(t testing.TB, graph *topology.Graph, medium radio.Config) (*stacktest.Net, func(int) *bare) {
	net := stacktest.New(t, stacktest.Config{
		Graph: graph, Stack: "UDP:BARE", Radio: medium,
		Kinds: []stack.Kind{{Name: "BARE", New: func(base *stack.Base) (stack.Layer, error) {
			b := &bare{Base: base, links: map[stack.NodeID]*Link{}}
			b.station = New(base.Node, base.Below, b)
			b.station.Watcher = b
			return b, nil
		}}},
	})
	net.Run(10 * time.Millisecond)
	return net, func(v int) *bare { return stacktest.Layer[*bare](net, v) }
}

const (
	pair = "*Vertices 2\n*Edges\n1 2\n"
	star = "*Vertices 5\n*Edgeslist\n1 2 3 4 5\n"
)

func numbered(n, size int) []byte {
	return append(binary.BigEndian.AppendUint32(nil, uint32(n)), bytes.Repeat([]byte{byte(n)}, size)...)
}

func TestUnicastsArriveOnceAndInOrderThroughLossAndReordering(t *testing.T) {
	for seed := range uint64(40) {
		net, node := start(t, pair, seed)
		random := rand.New(rand.NewPCG(seed, 1))
		net.Do(func() {
			net.Medium.SetLoss(0.1 * float64(seed%6))
			net.Medium.SetFault(func(radio.Frame) radio.Fate {
				return radio.Fate{Copies: random.IntN(10) / 9, Delay: time.Duration(random.IntN(20)/19) * 30 * time.Millisecond}
			})
		})
		var sent [][]byte
		for n := range 150 {
			sent = append(sent, numbered(n, []int{0, 100, 1300, 5000}[random.IntN(4)]))
			net.Do(func() {
				p := stack.NewPacket(sent[n])
				p.Class = stack.Data
				node(1).links[stacktest.ID(2)].Send(p)
			})
			net.Run(time.Duration(random.IntN(4)*random.IntN(20)) * time.Millisecond)
		}
		net.Run(20 * time.Second)
		if got := node(2).got; !bytes.Equal(bytes.Join(got, []byte("|")), bytes.Join(sent, []byte("|"))) {
			t.Fatalf("seed %d: %d packets arrived of %d, or in another order", seed, len(got), len(sent))
		}
		if held := node(1).station.parcels + node(2).station.held; held != 0 {
			t.Fatalf("seed %d: %d packets are still held", seed, held)
		}
	}
}

func spread(net *stacktest.Net, hub *bare, n int) { spreadPacket(net, hub, numbered(n, 100)) }

func spreadPacket(net *stacktest.Net, hub *bare, content []byte) {
	net.Do(func() {
		var links []*Link
		for v := 2; v <= len(net.Nodes()); v++ {
			links = append(links, hub.links[stacktest.ID(v)])
		}
		p := stack.NewPacket(content)
		p.Class = stack.Data
		hub.port.Spread(p, links, true)
	})
	net.Run(100 * time.Millisecond)
}

func TestMissedBroadcastsAreRepairedLocally(t *testing.T) {
	for _, loss := range []float64{0, 0.25} {
		net, node := start(t, star, 1)
		net.Do(func() { net.Medium.SetLoss(loss) })
		for n := range 200 {
			spread(net, node(1), n)
		}
		net.Run(10 * time.Second)
		for v := 2; v <= 5; v++ {
			distinct := map[string]bool{}
			for _, p := range node(v).got {
				distinct[string(p)] = true
			}
			if len(distinct) != 200 {
				t.Errorf("loss %v: node %d has %d of 200", loss, v, len(distinct))
			}
		}
		if frames := net.Medium.Stats().Frames; loss == 0 && (frames[stack.Data] != 200 || frames[stack.Ack] > 50) {
			t.Errorf("without loss, 200 packets to four neighbours took these frames: %v", frames)
		}
	}
}

func TestLongBroadcastsArriveWholeThroughLossAndReordering(t *testing.T) {
	for seed := range uint64(24) {
		net, node := start(t, star, seed)
		random := rand.New(rand.NewPCG(seed, 1))
		net.Do(func() {
			node(1).links[stacktest.ID(3)].SetPeerMTU(600 + 100*int(seed))
			net.Medium.SetLoss(0.1 * float64(seed%3))
			net.Medium.SetFault(func(radio.Frame) radio.Fate {
				return radio.Fate{Copies: random.IntN(10) / 9, Delay: time.Duration(random.IntN(20)/19) * 30 * time.Millisecond}
			})
		})
		sent := map[string]bool{}
		for range 40 {
			content := make([]byte, []int{100, 1400, 1430, 5000, 30_000}[random.IntN(5)])
			for i := range content {
				content[i] = byte(random.Uint32())
			}
			spreadPacket(net, node(1), content)
			sent[string(content)] = true
		}
		net.Run(30 * time.Second)
		for v := 2; v <= 5; v++ {
			got := map[string]bool{}
			for _, p := range node(v).got {
				got[string(p)] = true
			}
			if !maps.Equal(got, sent) {
				t.Fatalf("seed %d: node %d has %d packets of %d, or others", seed, v, len(got), len(sent))
			}
		}
		if held := node(1).station.parcels; held != 0 {
			t.Fatalf("seed %d: %d packets are still held", seed, held)
		}
	}
}

func TestOnlyTheFirstReleaseGetsPiecesByUnicast(t *testing.T) {
	for old, want := range map[stack.NodeID]uint64{0: 4, stacktest.ID(2): 8} {
		net, node := start(t, star, 1)
		net.Do(func() {
			node(1).old = old
			node(2).port.Announce(cause.Beacon, nil, nil)
		})
		net.Run(time.Second)
		spreadPacket(net, node(1), numbered(0, 5000))
		if frames := net.Medium.Stats().Frames[stack.Data]; frames != want {
			t.Errorf("5,000 bytes took %d frames, not %d", frames, want)
		}
	}
}

func TestCutInASteadyFlowIsNoticedByTheReceiver(t *testing.T) {
	net, node := start(t, star, 1)
	for n := range 30 {
		spread(net, node(1), n)
	}
	cutAt := net.Now()
	net.Do(func() { net.Medium.Cut(1, 2) })
	for n := range 80 {
		spread(net, node(1), 30+n)
	}
	if b := node(2); b.suspectedAt < cutAt || b.suspectedAt > cutAt+800*time.Millisecond || b.lostAt < cutAt+lostAfter {
		t.Errorf("cut at %v, suspected at %v, lost at %v", cutAt, b.suspectedAt, b.lostAt)
	}
	if b := node(3); len(b.got) != 110 || b.suspectedAt != 0 {
		t.Errorf("another neighbour got %d of 110, and suspected its link at %v", len(b.got), b.suspectedAt)
	}
	net.Do(func() {
		if back := node(1).links[stacktest.ID(2)].Drain(); len(back) < 80 {
			t.Errorf("only %d packets came back to be sent another way", len(back))
		}
	})
}

func TestLinkThatSilentlyDropsLargeFrames(t *testing.T) {
	net, node := start(t, pair, 1)
	net.Do(func() {
		net.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: len(f.Data) > 1252} })
		p := stack.NewPacket(numbered(1, 4000))
		p.Class = stack.Data
		node(1).links[stacktest.ID(2)].Send(p)
	})
	net.Run(5 * time.Second)
	if got := node(2).got; len(got) != 1 || len(got[0]) != 4004 {
		t.Errorf("%d packets arrived", len(got))
	}
}

// FuzzReceive feeds a link frames, cut from the input, while it has packets in flight.
func FuzzReceive(f *testing.F) {
	head := []byte{version, flagPoll, 0, 0, 0, 0, 1, 0, 0, 0, 1}
	f.Add(append(AppendChunk(head, chunkItem, []byte{2 | itemContinues, 0, 0, 0, 9, 0, 3, 'x'}), "||\x01\x01"...))
	f.Add(AppendChunk(head, chunkAck, []byte{ackHasUnicast, 0, 0, 0, 1, 0, 0, 255, 127, 0, 0, 0, 1, 1, 6}))
	cast := []byte{version, flagBroadcast | flagPositions, 0, 0, 0, 0, 1, 0, 0, 0, 1}
	for _, position := range [][]byte{
		{positionEnds, 0, 0, 0, 9, 0, 3, bloom.Hash(stacktest.ID(1))},
		append([]byte{0, 255, 255, 255, 0, maxWindow >> 8, 0}, bytes.Repeat([]byte{255}, audienceBitmap)...),
		{0, 0, 0, 0, 9, 255, 255, bloom.Hash(stacktest.ID(1))},
		{0, 0, 0},
	} {
		frame := AppendChunk(slices.Clone(cast), chunkPosition, position)
		f.Add(slices.Concat(frame, []byte("||"), AppendChunk(slices.Clone(cast), chunkItem, []byte{2, 0, 0, 0, 10, 0, 1, 'x'}), []byte("||"), frame))
	}
	f.Fuzz(func(t *testing.T, input []byte) {
		net, node := start(t, star, 1)
		b := node(1)
		spread(net, b, 1)
		for i, body := range bytes.Split(input, []byte("||")) {
			net.Do(func() { b.receive(stacktest.ID(2), body, uint16(i), b.links[stacktest.ID(2)].Addr) })
			spread(net, b, i)
		}
		net.Do(func() {
			for _, l := range b.links {
				l.Close()
			}
			if b.station.held != 0 || b.station.parcels != 0 {
				t.Errorf("closed links leave %d held and %d queued", b.station.held, b.station.parcels)
			}
		})
	})
}

// An acknowledgement of the layers above is not polled for, so a lost one stays in flight
// until the link is next used. Stamps on the air come round every 72 minutes.
func TestItemLostLongAgoDoesNotBlockTheLink(t *testing.T) {
	for _, idle := range []time.Duration{time.Minute, 40 * time.Minute, 80 * time.Minute, 2 * time.Hour} {
		net, node := start(t, pair, 1)
		send := func(class stack.Class, loss float64, wait time.Duration) {
			net.Do(func() {
				net.Medium.SetLoss(loss)
				p := stack.NewPacket([]byte{byte(class)})
				p.Class = class
				node(1).links[stacktest.ID(2)].Send(p)
			})
			net.Run(wait)
		}
		send(stack.Ack, 1, idle)
		send(stack.Data, 0, time.Second)
		if got := node(2).got; len(got) != 2 {
			t.Errorf("after %v of rest, %d packets of 2 arrived", idle, len(got))
		}
	}
}
