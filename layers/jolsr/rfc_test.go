package jolsr

import (
	"encoding/binary"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
)

// bench is one node in RFC mode with the interfaces 10.1.0.1 and 10.2.0.1, on which the
// test plays the plain routers.
type bench struct {
	testNet
	log  strings.Builder
	sent [2][]olsr.Message // By interface.
	seq  uint16
}

type benchWires struct {
	*stack.Base
	bench *bench
}

func (benchWires) Interfaces() (list []stack.Interface) {
	for i := range 2 {
		air := stack.Airtime{Rate: 1e8}
		list = append(list, stack.Interface{Index: i, Addr: olsrPort(fmt.Sprintf("10.%d.0.1", i+1)), MTU: 1472, Unicast: air, Broadcast: air})
	}
	return list
}

func (benchWires) Full(*stack.Envelope) bool { return false }

func (w benchWires) Down(p *stack.Packet) {
	for m, rest, err := olsr.NextMessage(p.Bytes()[olsr.PacketHeader:]); err == nil; m, rest, err = olsr.NextMessage(rest) {
		w.bench.sent[p.Interface] = append(w.bench.sent[p.Interface], slices.Clone(m))
	}
	p.Release()
}

func olsrPort(addr string) netip.AddrPort { return netip.AddrPortFrom(netip.MustParseAddr(addr), 698) }
func idAt(addr string) stack.NodeID       { return idOf(netip.MustParseAddr(addr)) }

func newBench(t *testing.T) *bench {
	b := &bench{}
	wires := stack.Kind{Name: "WIRES", New: func(base *stack.Base) (stack.Layer, error) { return benchWires{base, b}, nil }}
	b.testNet = testNet{stacktest.New(t, stacktest.Config{
		Graph: stacktest.Graph(t, "*Vertices 1\n"), Stack: "UDP:WIRES:JOLSR(mode=rfc)", Kinds: []stack.Kind{wires, Kind()},
		Setup: func(n *stacktest.Node) { n.Log = zerolog.New(&b.log) },
	}), t}
	return b
}

// hear brings in a message from an address in 10.1/16 or 10.2/16.
func (b *bench) hear(from, originator string, kind olsr.Type, body []byte) {
	b.seq++
	header := olsr.Header{Type: kind, Validity: rfcNeighbourHold, Originator: idAt(originator), TTL: 2, Seq: b.seq}
	datagram := olsr.FinishMessage(append(header.Append(make([]byte, olsr.PacketHeader)), body...), olsr.PacketHeader)
	olsr.SealPacket(datagram, b.seq)
	b.Do(func() {
		p := stack.NewPacket(datagram)
		p.Addr = olsrPort(from)
		p.Interface = int(p.Addr.Addr().As4()[1]) - 1
		b.at(1).Up(p)
	})
}

func (b *bench) hello(from, originator string, entries ...olsr.HelloEntry) {
	hello := olsr.Hello{Interval: rfcHelloInterval, Willingness: olsr.WillDefault, Entries: entries}
	b.hear(from, originator, olsr.TypeHello, hello.Append(nil))
}

func symmetric(addr string) olsr.HelloEntry {
	return olsr.HelloEntry{ID: idAt(addr), Link: olsr.SymLink, Neighbour: olsr.SymNeighbour}
}

func (b *bench) last(iface int, kind olsr.Type) olsr.Message {
	b.t.Helper()
	for _, m := range slices.Backward(b.sent[iface]) {
		if m.Type() == kind {
			return m
		}
	}
	b.t.Fatalf("no message of type %d went out on interface %d", kind, iface)
	return nil
}

// lists checks the next HELLO on an interface.
func (b *bench) lists(iface int, want ...olsr.HelloEntry) {
	b.t.Helper()
	b.Run(rfcHelloInterval)
	var hello olsr.Hello
	if err := hello.Parse(b.last(iface, olsr.TypeHello).Body()); err != nil || !slices.Equal(hello.Entries, want) {
		b.t.Errorf("the HELLO on interface %d lists %v (%v), want %v", iface, hello.Entries, err, want)
	}
}

func TestPlainRouterIsListedByInterfaceAndAdvertisedByMainAddress(t *testing.T) {
	b := newBench(t)
	b.hello("10.1.0.2", "10.9.0.2", symmetric("10.1.0.1"))
	b.lists(0, symmetric("10.1.0.2"))
	b.lists(1, olsr.HelloEntry{ID: idAt("10.9.0.2"), Neighbour: olsr.SymNeighbour})
	if _, ids, err := olsr.ParseTC(b.last(0, olsr.TypeTC).Body()); err != nil || ids.Len() != 1 || ids.At(0) != idAt("10.9.0.2") {
		t.Errorf("the TC lists %v, %v", ids, err)
	}

	b.hello("10.1.0.2", "10.9.0.3", symmetric("10.1.0.1"))
	if got := b.at(1).Neighbours(); len(got) != 1 || got[0].ID != idAt("10.9.0.3") {
		t.Errorf("with a new main address, the neighbours are %v", got)
	}
}

func TestOnlyTheReceivingInterfaceMakesALinkSymmetric(t *testing.T) {
	b := newBench(t)
	b.hello("10.2.0.2", "10.2.0.2", symmetric("10.1.0.1"))
	b.lists(1, olsr.HelloEntry{ID: idAt("10.2.0.2"), Link: olsr.AsymLink})

	chosen := olsr.HelloEntry{ID: idAt("10.2.0.1"), Link: olsr.SymLink, Neighbour: olsr.MPRNeighbour}
	b.hello("10.2.0.2", "10.2.0.2", olsr.HelloEntry{ID: idAt("10.1.0.1"), Neighbour: olsr.MPRNeighbour}, chosen)
	b.lists(1, symmetric("10.2.0.2")) // This node's other address is no two-hop neighbour.
	if got := b.at(1).Neighbours(); !got[0].Selector {
		t.Errorf("the neighbours are %v", got)
	}
}

func TestPlainRouterOnBothInterfacesHasTwoLinks(t *testing.T) {
	b := newBench(t)
	b.hello("10.1.0.2", "10.1.0.2", symmetric("10.1.0.1"))
	b.hello("10.2.0.2", "10.1.0.2", symmetric("10.2.0.1"))
	got := b.at(1).Neighbours()
	if len(got) != 2 || got[0].ID != got[1].ID || !got[0].Symmetric || !got[1].Symmetric {
		t.Errorf("the neighbours are %v", got)
	}
}

func TestOwnInterfacesAreDeclared(t *testing.T) {
	b := newBench(t)
	for range 10 {
		b.sent[0] = nil
		b.hello("10.1.0.2", "10.1.0.2", symmetric("10.1.0.1"))
		b.Run(rfcTCInterval + rfcMaxJitter)
		mid := b.last(0, olsr.TypeMID)
		if addrs, err := olsr.ParseMID(mid.Body()); err != nil || mid.Originator() != idAt("10.1.0.1") || addrs.Len() != 1 || addrs.At(0) != idAt("10.2.0.1") {
			t.Fatalf("the MID of %v lists %v, %v", mid.Originator(), addrs, err)
		}
	}
}

// Router 2 also hears 10.9.0.3, which is the neighbour 10.2.0.3 once a MID has said so.
func TestDeclaredAddressIsNoTwoHopNeighbour(t *testing.T) {
	b := newBench(t)
	needsRelay := func() bool {
		b.hello("10.2.0.3", "10.2.0.3", symmetric("10.2.0.1"))
		b.hello("10.1.0.2", "10.1.0.2", symmetric("10.1.0.1"), symmetric("10.9.0.3"))
		b.Run(rfcHelloInterval)
		return b.at(1).Neighbours()[0].MPR
	}
	for _, declared := range []bool{false, true, false} {
		var got bool
		for range 10 {
			if declared {
				b.hear("10.2.0.3", "10.2.0.3", olsr.TypeMID, binary.BigEndian.AppendUint32(nil, uint32(idAt("10.9.0.3"))))
			}
			got = needsRelay()
		}
		if got == declared {
			t.Errorf("declared=%v: router 2 is an MPR: %v", declared, got)
		}
	}
}

func TestLinkQualityHellosAreNamed(t *testing.T) {
	b := newBench(t)
	for range 2 {
		b.hear("10.1.0.2", "10.1.0.2", olsr.TypeQualityHello, make([]byte, 4))
		b.hear("10.1.0.2", "10.1.0.2", olsr.TypeQualityHello+1, make([]byte, 4)) // Its TC.
	}
	advice := b.at(1).Diagnose()
	if strings.Count(b.log.String(), "LinkQualityLevel 0") != 1 || len(advice) != 1 || !strings.Contains(advice[0], "LinkQualityLevel 0") {
		t.Errorf("the log is %s, and the advice %q", &b.log, advice)
	}
	b.hello("10.1.0.2", "10.1.0.2", symmetric("10.1.0.1"))
	if advice := b.at(1).Diagnose(); advice != nil {
		t.Errorf("once that is set, the advice is %q", advice)
	}
}
