package repair

import (
	"encoding/binary"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/bloom"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/jolsr"
	"github.com/mchannel-go/manet/layers/smcast"
	"github.com/mchannel-go/manet/layers/unicast"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
	"github.com/mchannel-go/manet/topology"
)

// pair returns two members that have each sent a few packets, and their groups.
func pair(t testing.TB) (n *stacktest.Net, own, other *group) {
	graph, err := topology.Line(2)
	if err != nil {
		t.Fatal(err)
	}
	n = stacktest.New(t, stacktest.Config{
		Graph: graph, Stack: "UDP:JOLSR:UNICAST:SMCAST:REPAIR(history=5s)",
		Kinds: []stack.Kind{jolsr.Kind(), unicast.Kind(), smcast.Kind(), Kind()},
	})
	id := mesh.GroupID("g")
	n.Do(func() {
		stacktest.Layer[mesh.Membership](n, 1).Join("g")
		stacktest.Layer[mesh.Membership](n, 2).Join("g")
	})
	n.Run(time.Second)
	for i := range 6 {
		n.Send(1+i%2, stack.Envelope{Group: id, Class: stack.Data}, []byte("data"))
	}
	n.Run(10 * time.Millisecond)
	return n, stacktest.Layer[*layer](n, 1).groups[id], stacktest.Layer[*layer](n, 2).groups[id]
}

func words(values ...uint32) (b []byte) {
	for _, v := range values {
		b = binary.BigEndian.AppendUint32(b, v)
	}
	return b
}

// FuzzUp hands the layer packets, each after its length, as from the other member. Every
// run has the same incarnations, so the seeds get past the checks on those.
func FuzzUp(f *testing.F) {
	_, own, other := pair(f)
	front := func(kind byte) []byte { return slices.Clone(own.start(kind)) }
	data := func(flags uint8, seq uint32) []byte {
		return (&header{flags: flags, incarnation: other.incarnation, seq: seq, unstable: 2}).append(nil)
	}
	self, peer := uint32(stacktest.ID(1)), uint32(stacktest.ID(2))
	var all []byte
	for _, parts := range [][][]byte{
		{{typePass, 1}},
		{{typeShared, 4}, words(other.incarnation), {0}},
		{{typeData}, data(dataPoll, 6), []byte("ahead")},
		{{typeData}, data(dataAdmits, 4), {1}, words(own.incarnation), {1, 2}},
		{{typeData}, data(dataBestEffort, 9), []byte("loose")},
		{{typeStatus}, data(dataPoll|dataDirect, 1<<20)},
		{{typeStatus}, data(dataPoll|dataRiders, 3), {bloom.Hash(stacktest.ID(1)), 7}},
		{{typeHoldings}, words(7, 7, 7)},
		{front(typeCopy), words(peer), data(0, 5), []byte("copy")},
		{front(typeAcks), {0, 0}, words(self, own.incarnation, 3), {3}, words(peer)},
		{front(typeRequest), words(self, own.incarnation, other.incarnation, 1), {3}},
		{front(typePosition), words(other.incarnation, own.incarnation), {positionAdmitted}, words(1, 0, 5, 9)},
		{front(typeZeroWindow), words(own.incarnation, other.incarnation)},
		{{typeData}, data(dataAdmits, 4), appendAdmissions(nil, []admission{{incarnation: own.incarnation}}, "a name")},
		{{typeData}, (&header{flags: dataAdmits, incarnation: 7, seq: 1}).append(nil), appendAdmissions(nil, []admission{{incarnation: own.incarnation}}, "stranger")},
		{front(typeAcks), {0, 0}, words(self, own.incarnation, 1), {0}, words(self, own.incarnation, 2), {0}, words(self, own.incarnation, 3), {2}, words(peer)},
		{front(typeAcks), {0, 0}, words(self, own.incarnation, 1<<31), {0}, words(self, own.incarnation, 0), {0}, words(self, own.incarnation, 3), {2}, words(peer)},
		{{typeData}, data(dataEnd, 4), {1}, words(own.incarnation)},
		{{typeData}, data(dataEnd, 4), {2}, words(7, own.incarnation, 9, 1<<31)},
		{{typeData}, data(dataEnd, 7), {0}},
	} {
		packet := slices.Concat(parts...)
		packet = append([]byte{byte(len(packet))}, packet...)
		f.Add(packet)
		all = append(all, packet...)
	}
	f.Add(all)

	f.Fuzz(func(t *testing.T, input []byte) {
		n, g, _ := pair(t)
		l := g.layer
		for len(input) > 0 {
			size := min(int(input[0]), len(input)-1)
			p := stack.NewPacket(input[1 : 1+size])
			p.From, p.Group, input = stacktest.ID(2), g.id, input[1+size:]
			n.Do(func() { l.Up(p) })
			n.Run(50 * time.Millisecond)
		}
		n.Run(20 * time.Second)
		n.Do(func() { stacktest.Layer[mesh.Membership](n, 1).Leave(g.id) })
		if l.sentBytes != 0 || l.keptBytes != 0 || l.heldBytes != 0 {
			t.Errorf("after leaving, %d, %d and %d bytes are on the books", l.sentBytes, l.keptBytes, l.heldBytes)
		}
	})
}

// FuzzTakeNote hands the layer a rider's note. Whatever it is asked to pass on leaves with its beacons.
func FuzzTakeNote(f *testing.F) {
	_, own, other := pair(f)
	self, peer := uint32(stacktest.ID(1)), uint32(stacktest.ID(2))
	notes := [][]byte{
		slices.Concat(words(self, own.incarnation, 3), []byte{0}),
		slices.Concat(words(self, own.incarnation, 1<<31), []byte{5}, words(peer, 7, self)),
		slices.Concat(words(peer, other.incarnation, 3), []byte{4}, words(7, 8, self)),
		slices.Concat(words(9, 9, 9), []byte{2}, words(7, self)),
		slices.Concat(words(self, own.incarnation, 3), []byte{255, 255, 3}, words(peer)),
	}
	for _, note := range append(notes, slices.Concat(notes...)) {
		f.Add(note)
	}
	f.Fuzz(func(t *testing.T, note []byte) {
		n, g, _ := pair(t)
		l := g.layer
		n.Do(func() { l.TakeNote(stacktest.ID(2), note); l.TakeNote(stacktest.ID(3), note) })
		n.Run(20 * time.Second)
		if len(l.relayed)+len(l.riding) != 0 {
			t.Errorf("%d acknowledgements of others and %d of its own still wait", len(l.relayed), len(l.riding))
		}
	})
}
