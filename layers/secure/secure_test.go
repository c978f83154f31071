package secure

import (
	"io"
	"math"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
)

// rig is three nodes that hear each other, with a tap under SECURE.
type rig struct {
	*stacktest.Net
	t    testing.TB
	key  Key
	log  strings.Builder
	tape []*stack.Packet // What node 1 has sent.
	mute bool            // Nothing that node 1 sends leaves it.
}

type tap struct {
	*stack.Base
	rig *rig
}

func (t tap) Down(p *stack.Packet) {
	if t.ID == stacktest.ID(1) {
		t.rig.tape = append(t.rig.tape, p.Clone())
		if t.rig.mute {
			p.Release()
			return
		}
	}
	t.Below.Down(p)
}

func newRig(t testing.TB) *rig {
	r := &rig{t: t, key: NewKey()}
	r.Net = stacktest.New(t, stacktest.Config{
		Graph: stacktest.Graph(t, "*Vertices 3\n*Edges\n1 2\n1 3\n2 3\n"), Stack: "UDP:TAP:SECURE",
		Kinds: []stack.Kind{keyedKind(r.key, nil), {Name: "TAP", New: func(b *stack.Base) (stack.Layer, error) { return tap{b, r}, nil }}},
		Setup: func(n *stacktest.Node) { n.Log = zerolog.New(&r.log) },
	})
	r.say(0, "dropped, but it starts the handshakes")
	return r
}

func (r *rig) layer(vertex int) *layer { return stacktest.Layer[*layer](r.Net, vertex) }

func (r *rig) addr(vertex int) netip.AddrPort {
	if vertex == 0 {
		return netip.AddrPort{}
	}
	return r.layer(vertex).interfaces[0].Addr
}

// say sends from node 1, to everyone if to is 0, and returns the datagram.
func (r *rig) say(to int, text string) []byte {
	r.Send(1, stack.Envelope{Interface: r.layer(1).interfaces[0].Index, Addr: r.addr(to)}, []byte(text))
	datagram := r.tape[len(r.tape)-1].Bytes()
	r.Run(100 * time.Millisecond)
	return datagram
}

func (r *rig) inject(at int, from netip.AddrPort, datagram []byte) {
	r.Do(func() {
		p := stack.NewPacket(datagram)
		p.Interface, p.Addr = r.layer(at).interfaces[0].Index, from
		r.layer(at).Up(p)
	})
}

func (r *rig) setKeys(vertex int, keys ...Key) {
	r.Do(func() {
		if err := r.layer(vertex).SetKeys(keys); err != nil {
			r.t.Error(err)
		}
	})
}

// heard checks what has reached the top of a node since the last check.
func (r *rig) heard(vertex int, want ...string) {
	r.t.Helper()
	var got []string
	for _, p := range r.Node(vertex).Packets {
		got = append(got, string(p.Data))
	}
	r.Node(vertex).Packets = nil
	if !slices.Equal(got, want) {
		r.t.Fatalf("node %d heard %q, want %q", vertex, got, want)
	}
}

func TestOverhead(t *testing.T) {
	r := newRig(t)
	l := r.layer(1)
	text := strings.Repeat("x", l.Interfaces()[0].MTU)
	size := len(r.say(2, text))
	if size != l.transport.Interfaces()[0].MTU || size-len(text) != 35 {
		t.Errorf("%d bytes became %d", len(text), size)
	}
	r.heard(2, text)
}

func TestAlteredDatagramsLeaveNoTrace(t *testing.T) {
	r := newRig(t)
	r.mute = true
	for _, to := range []int{0, 2} {
		datagram := r.say(to, "text")
		for bit := range 8 * len(datagram) {
			altered := slices.Clone(datagram)
			altered[bit/8] ^= 1 << (bit % 8)
			r.inject(2, r.addr(1), altered)
			r.inject(2, r.addr(1), datagram[:bit/8])
		}
		r.inject(2, r.addr(3), datagram)
		r.heard(2)
		r.inject(2, r.addr(1), datagram)
		r.inject(2, r.addr(1), datagram)
		r.heard(2, "text")
	}
	if len(r.layer(2).peers) != 1 || r.log.Len() > 0 {
		t.Errorf("%d peers, and the log %s", len(r.layer(2).peers), &r.log)
	}
}

func TestUnicastIsWorthlessElsewhere(t *testing.T) {
	r := newRig(t)
	r.inject(3, r.addr(1), r.say(2, "for two"))
	r.heard(3)
}

func TestRecordingsAreWorthlessAfterARestart(t *testing.T) {
	for _, restarts := range [][]int{{2}, {1}, {1, 2}} {
		r := newRig(t)
		r.say(0, "old")
		r.say(2, "old")
		r.mute = true
		r.say(0, "missed")
		r.mute = false
		r.heard(2, "old", "old")
		tape := slices.Clone(r.tape) // With the handshakes.
		for _, vertex := range restarts {
			r.Restart(vertex)
		}
		if restarts[0] == 1 {
			r.say(0, "a new run")
		}
		for range 3 { // If node 1 lives on, the first round has it prove itself.
			for _, p := range tape {
				r.inject(2, r.addr(1), p.Bytes())
			}
			r.Run(3 * time.Second)
		}
		r.say(0, "new")
		r.heard(2, "new")
	}
}

func TestMissedDatagramsCannotBeHeldBackForLong(t *testing.T) {
	r := newRig(t)
	r.mute = true
	first, second := r.say(0, "first"), r.say(0, "second")
	r.mute = false
	r.Run(proofLife)
	r.inject(2, r.addr(1), first)
	r.Run(time.Second)
	r.inject(2, r.addr(1), second)
	r.say(0, "live")
	r.heard(2, "live")
}

func TestLateBroadcastOutlastsManyUnicasts(t *testing.T) {
	r := newRig(t)
	r.mute = true
	late := r.say(0, "late")
	r.Do(func() { r.layer(1).sent[unicasts] += 10 * serial.WindowSize })
	r.inject(2, r.addr(1), r.say(2, "early"))
	r.inject(2, r.addr(1), late)
	r.heard(2, "early", "late")
}

func TestNoncesNeverRepeat(t *testing.T) {
	r := newRig(t)
	r.Do(func() { r.layer(1).sent[broadcasts] = math.MaxUint32 - 1 })
	r.say(0, "last of its run")
	r.say(0, "dropped")
	r.say(0, "next run")
	r.heard(2, "last of its run", "next run")
	r.Restart(1)
	r.say(0, "restarted")
	seen := map[header]bool{}
	for _, p := range r.tape {
		if seen[header(p.Bytes())] {
			t.Fatalf("%x was used twice", header(p.Bytes()))
		}
		seen[header(p.Bytes())] = true
	}
}

func TestSecondKeyIsAcceptedUntilRemoved(t *testing.T) {
	r := newRig(t)
	next := NewKey()
	r.setKeys(2, next, r.key)
	r.say(0, "old key")
	r.heard(2, "old key")
	r.setKeys(2, next)
	r.say(0, "removed")
	r.say(0, "removed")
	r.heard(2)
	if n := strings.Count(r.log.String(), "uses another key"); n != 1 {
		t.Errorf("the log is %s", &r.log)
	}
}

func TestFloodsAreBounded(t *testing.T) {
	r := newRig(t)
	random := rand.NewChaCha8([32]byte{})
	garbage := make([]byte, 200)
	for range 20_000 {
		_, _ = random.Read(garbage) // It never fails.
		garbage[0] = seal.Handshake
		r.inject(2, r.addr(3), garbage)
	}
	if n := len(r.layer(2).peers); n != 1 {
		t.Errorf("garbage made %d peers", n)
	}
	for range maxPeers + 100 { // Recordings of many runs.
		r.Do(func() {
			r.layer(3).newRun()
			r.layer(3).Below = cable{r.layer(3).Base, r.layer(2), r.addr(3)}
			r.layer(3).Down(stack.NewPacket(nil))
		})
	}
	if n := len(r.layer(2).peers); n != maxPeers {
		t.Errorf("%d peers", n)
	}
	r.Crash(3)
	r.say(0, "still heard")
	r.heard(2, "still heard")
	r.Run(proofLife)
	if len(r.layer(2).peers)+len(r.layer(2).order)+len(r.layer(2).live) > 0 {
		t.Errorf("%d peers stay", len(r.layer(2).peers))
	}
}

// cable hands datagrams straight to another node.
type cable struct {
	*stack.Base
	to   *layer
	from netip.AddrPort
}

func (w cable) Down(p *stack.Packet) {
	p.Addr = w.from
	w.to.Up(p)
}

type sink struct{ *stack.Base }

func (sink) Up(p *stack.Packet) { p.Release() }

// BenchmarkDatagram seals and opens one of full size.
func BenchmarkDatagram(b *testing.B) {
	r := newRig(b)
	from, to := r.layer(1), r.layer(2)
	from.Below, to.Above = cable{from.Base, to, r.addr(1)}, sink{}
	text := make([]byte, from.interfaces[0].MTU)
	b.SetBytes(int64(len(text)))
	for b.Loop() {
		from.Down(stack.NewPacket(text))
	}
	if int(*to.count.opened) != b.N {
		b.Fatalf("%d of %d arrived", *to.count.opened, b.N)
	}
}

func FuzzDatagram(f *testing.F) {
	f.Add(make([]byte, handshakeSize))
	f.Add(append([]byte{seal.Unicast}, make([]byte, seal.DatagramOverhead)...))
	f.Add(append([]byte("nonce...next\x01\x02"), make([]byte, tagSize+2*answerSize)...))
	f.Add([]byte("nonce...next\xff\xff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		r := newRig(t)
		r.inject(2, r.addr(1), data)
		for _, to := range []int{2, 0} { // And as the text of each handshake, from a holder of the key.
			r.Do(func() { r.layer(1).sendText(stack.NewPacket(data), linkAddr{addr: r.addr(to)}) })
		}
		r.say(2, "after")
		r.heard(2, "after")
		r.Restart(2) // And from a run that is not proved.
		r.broadcastHandshake(2)
		r.Do(func() { r.layer(1).sendText(stack.NewPacket(data), linkAddr{}) })
		r.say(0, "starts a handshake, if the text was malformed")
		r.Node(2).Packets = nil
		r.say(2, "proved")
		r.heard(2, "proved")
	})
}

func keyedKind(key Key, random io.Reader) stack.Kind {
	return stack.Kind{Name: "SECURE", New: func(base *stack.Base) (stack.Layer, error) {
		l, err := Kind().New(base)
		if err != nil {
			return nil, err
		}
		l.(*layer).UseRandom(random)
		return l, l.(*layer).SetKeys([]Key{key})
	}}
}
