package stream

import (
	"bytes"
	"net"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/data/values"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// deafSocket sends nothing.
type deafSocket struct{ host.Socket }

func (deafSocket) Send(stack.NodeID, *delivery.SendOptions, []byte, []byte) (bool, error) {
	return false, nil
}

func deafCarrier(t *testing.T) *carrier {
	c := newCarrier()
	c.socket = deafSocket{}
	t.Cleanup(func() {
		_ = c.Close()
		if len(c.flows) > 0 || len(c.peers) > 0 || c.total != (usage{}) {
			t.Errorf("after Close, %d flows and %d peers hold %+v", len(c.flows), len(c.peers), c.total)
		}
	})
	return c
}

func TestBudgets(t *testing.T) {
	c := deafCarrier(t)
	for peer := range stack.NodeID(20) {
		for number := range uint32(2 * maxFlowsPerPeer) {
			for f := c.admit(flowKey{peer, 2 * number}); f != nil && c.grow(f, maxWindow/4); {
				continue
			}
		}
	}
	if first := c.peers[0]; first != (usage{maxFlowsPerPeer, maxGrowthPerPeer}) || c.total != (usage{maxFlows, maxGrowth}) {
		t.Errorf("one peer holds %+v, and all %+v", first, c.total)
	}
	c.end(c.flows[flowKey{0, 0}], net.ErrClosed)
	if f := c.admit(flowKey{99, 0}); f == nil || !c.grow(f, maxGrowthPerPeer) {
		t.Error("what an ended flow held was not given back")
	}
}

func TestProbeAfterAnOutageIsNotDropped(t *testing.T) {
	for kind, silence := range map[byte]time.Duration{kindData: 10 * time.Second, kindAgain: dropEvery} {
		synctest.Test(t, func(t *testing.T) {
			f := deafCarrier(t).admit(flowKey{1, 0})
			for range 3 * dropOneIn { // One is dropped, and the next drop is due.
				f.hear(kindData, packetSize, true)
			}
			time.Sleep(silence)
			if !f.hear(kind, packetSize, true) {
				t.Errorf("a packet of kind %d was dropped for a mark from %v before", kind, silence)
			}
		})
	}
}

func FuzzSort(f *testing.F) {
	f.Add([]byte("\x01\x00\x00\x00\x01a|\x02\x00\x00\x00\x01b|\x04\x00\x00\x00\x01|\x00\x00\x00\x00\x01c"), false)
	f.Add([]byte("\x01\x00\x00\x00\x00|\x09"), true)
	f.Fuzz(func(t *testing.T, datagrams []byte, unserved bool) {
		c := deafCarrier(t)
		for datagram := range bytes.SplitSeq(datagrams, []byte("|")) {
			p := stack.NewPacket(datagram)
			if flow := c.demultiplex(arrival{packet: p, unserved: unserved}); flow != nil && (flow.dialled() || c.flows[flow.flowKey] != flow) {
				t.Errorf("%x was given to a flow that its sender did not open", datagram)
			}
			p.Release()
		}
	})
}

func FuzzRequest(f *testing.F) {
	var seed bytes.Buffer
	if err := values.Write(&seed, request{[]byte("web"), 4, 2e6}); err != nil {
		f.Fatal(err)
	}
	f.Add(seed.Bytes())
	f.Add([]byte("\x00\x08\x81\xa1s\xc6\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, data []byte) {
		var r request
		if err := values.Read(bytes.NewReader(data), &r, maxRequest); err == nil && len(r.Service) > len(data) {
			t.Errorf("%d bytes gave a name of %d", len(data), len(r.Service))
		}
	})
}
