package faultsim

import (
	"encoding/binary"
	"runtime"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/multicast"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr"
	"github.com/mchannel-go/manet/layers/omolsr"
	"github.com/mchannel-go/manet/layers/repair"
	"github.com/mchannel-go/manet/layers/unicast"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Packets that wait for earlier ones are counted by their payload, so they must not keep
// the memory of a long header.
func TestHeldPacketsDoNotKeepTheirHeaders(t *testing.T) {
	const packets, padding = 500, 50_000
	word := func(v uint32) []byte { return binary.BigEndian.AppendUint32(nil, v) }
	sized := func(b []byte) []byte { return append(binary.AppendUvarint(nil, uint64(len(b))), b...) }
	forest := sized(append(word(1), sized(make([]byte, padding))...))
	heap := func() int {
		var m runtime.MemStats
		runtime.GC()
		runtime.GC()
		runtime.ReadMemStats(&m)
		return int(m.HeapAlloc)
	}
	for name, payload := range map[string]func(from, to, seq uint32) []byte{
		"group": func(from, _, seq uint32) []byte {
			return slices.Concat([]byte{1, 0}, word(from), word(seq), []byte{0, 'x'})
		},
		"scoped": func(from, to, seq uint32) []byte {
			mark := to + uint32(stacktest.ID(1))*0x9e3779b1
			return slices.Concat([]byte{2, 4}, word(from), []byte{1}, word(mark), word(seq), binary.AppendUvarint(nil, uint64(seq-1)<<2), []byte("x"))
		},
	} {
		n := stacktest.New(t, stacktest.Config{
			Graph: stacktest.Graph(t, "*Vertices 2\n*Edges\n1 2\n"), Stack: "UDP:JOLSR:UNICAST:OMOLSR:REPAIR",
			Kinds: []stack.Kind{jolsr.Kind(), unicast.Kind(), omolsr.Kind(), repair.Kind()},
		})
		n.Do(func() {
			stacktest.Layer[mesh.Membership](n, 1).Join("g")
			stacktest.Layer[mesh.Membership](n, 2).Join("g")
		})
		n.Run(time.Second)
		n.Send(2, stack.Envelope{Group: mesh.GroupID("g"), Class: stack.Data}, []byte("first"))
		n.Run(time.Second)
		incarnation := func(v int) uint32 { return stacktest.Events[mesh.GroupJoined](n.Node(v))[0].Incarnation }
		before := heap()
		for i := range packets {
			n.Do(func() {
				p := stack.NewPacket(slices.Concat(forest, payload(incarnation(2), incarnation(1), uint32(3+i))))
				multicast.Header{Tag: multicast.TagAuto, Group: mesh.GroupID("g"), Origin: stacktest.ID(2), Counter: uint16(i)}.Push(p)
				p.To, p.Class, p.Flags = stacktest.ID(1), stack.Data, stack.Datagram
				stacktest.Layer[delivery.Private](n, 2).(stack.Layer).Down(p)
			})
			n.Run(15 * time.Millisecond)
		}
		if grown := heap() - before; grown > packets*padding/8 {
			t.Errorf("%d %s packets of one byte take %d bytes", packets, name, grown)
		}
		runtime.KeepAlive(n)
	}
}
