package omcast

import (
	"bytes"
	"net/netip"
	"reflect"
	"runtime"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
)

func TestRecordRoundTrip(t *testing.T) {
	want := record{
		key: key{1, 2}, seq: 3, name: "ana", tags: []string{"a", "b"},
		addrs: []netip.AddrPort{netip.MustParseAddrPort("10.0.0.1:5034"), netip.MustParseAddrPort("[fe80::1]:9")},
		links: []link{{key{4, 5}, 1}, {key{6, 7}, 3 | unsure}},
	}
	want.encode()
	r := wire.NewReader(want.raw)
	if got := readRecords(&r); r.Failed() || !reflect.DeepEqual(got, []record{want}) {
		t.Errorf("got %+v", got)
	}
	for size := 1; size < len(want.raw); size++ {
		r := wire.NewReader(want.raw[:size])
		readRecords(&r)
		if !r.Failed() {
			t.Errorf("the first %d bytes pass for a record", size)
		}
	}
}

func TestJoinNeedsTheAddressOfOneNode(t *testing.T) {
	for addr, valid := range map[string]bool{
		"10.0.0.1:5034": true, "10.0.0.1:0": false, "0.0.0.0:1": false, "255.255.255.255:1": false, "224.0.0.1:1": false,
	} {
		want := join{joinID{rescue, key{1, 2}, 3}, 4, netip.MustParseAddrPort(addr)}
		r := wire.NewReader(want.append(nil)[2:])
		got := readJoin(&r)
		equal(t, addr, !r.Failed() && got == want, valid)
	}
}

// take hands a datagram to the layer on a vertex. It is called inside a turn.
func (r rig) take(vertex int, data []byte) {
	p := stack.NewPacket(data)
	p.Addr = r.Medium.Interfaces(1)[0].Addr
	r.layer(vertex).Up(p)
}

func TestOtherVersionsAreCounted(t *testing.T) {
	r := newRig(t, "", 2, line(2))
	r.Do(func() {
		r.take(2, []byte{version + 1, typeJoin})
		r.take(2, []byte{version, 99})
		r.take(2, nil)
	})
	equal(t, "other versions", *r.layer(2).count.otherVersion, 1)
	equal(t, "malformed", *r.layer(2).count.malformed, 2)
	equal(t, "advice", len(r.layer(2).Diagnose()), 1)
}

func TestStateIsBoundedAndExpires(t *testing.T) {
	r := newRig(t, "", 2, line(2))
	r.join(1, 2)
	heap := func() uint64 {
		var stats runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&stats)
		return stats.HeapAlloc
	}
	before, addr := heap(), netip.MustParseAddrPort("10.1.1.1:5034")
	r.Do(func() {
		for i := range uint32(20_000) {
			k := key{stack.NodeID(1000 + i), 1}
			rec := record{key: k, name: string(make([]byte, 255))}
			rec.encode()
			r.take(2, append(helloHeader{group: rescue, from: k}.append(nil, typeState), rec.raw...))
			r.take(2, join{joinID{rescue, k, 1}, 2, addr}.append(nil))
			r.take(2, join{joinID{rescue + 1, k, 1}, 2, addr}.append(nil))
			r.take(2, piece{k.id, 1, 0, maxPieces, make([]byte, 1400)}.append(nil))
		}
	})
	if grown := (max(heap(), before) - before) >> 20; grown > 20 {
		t.Errorf("the heap grew by %d MiB", grown)
	}
	r.Run(3 * time.Minute)
	l := r.layer(2)
	g := l.groups[rescue]
	equal(t, "view", r.view(2), "1:1")
	equal(t, "records", len(g.entries), 2)
	equal(t, "bytes of records", l.recordBytes, g.byID[stacktest.ID(1)].size())
	equal(t, "neighbours", len(g.neighbours), 1)
	equal(t, "pieces and JOINs", len(l.partials)+l.partialBytes+len(l.repeats), 0)
}

// FuzzUp gives a member any two datagrams, in the midst of a run that has every type.
func FuzzUp(f *testing.F) {
	run := func(t testing.TB, tap func(radio.Frame)) rig {
		r := newRig(t, "", 4, line(4), reliable)
		r.Medium.SetTap(tap)
		r.join(1, 2, 4)
		r.Send(1, stack.Envelope{Group: rescue}, make([]byte, 1500))
		r.Send(1, stack.Envelope{Group: rescue}, []byte("all"))
		r.Send(4, stack.Envelope{To: stacktest.ID(2)}, []byte("one"))
		r.Run(100 * time.Millisecond)
		return r
	}
	var last []byte
	types := map[byte]int{}
	run(f, func(frame radio.Frame) {
		types[frame.Data[1]]++
		if types[frame.Data[1]] <= 8 {
			f.Add(last, bytes.Clone(frame.Data))
			last = bytes.Clone(frame.Data)
		}
	})
	equal(f, "types among the seeds", len(types), typeConfirm)
	f.Fuzz(func(t *testing.T, first, second []byte) {
		r := run(t, nil)
		r.Do(func() {
			r.take(2, first)
			r.take(2, second)
			r.take(3, second)
		})
		r.Send(2, stack.Envelope{Group: rescue}, nil)
		r.Run(time.Second)
		r.layer(2).Tables()
		members := r.layer(2).Members(rescue)
		for i, m := range members {
			if m.ID == stacktest.ID(2) || m.Incarnation == 0 || m.Hops < 1 || i > 0 && m.ID <= members[i-1].ID {
				t.Fatalf("the view is %v", members)
			}
		}
	})
}
