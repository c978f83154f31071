package repair

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
)

func TestLostEndMarkAloneIsNoGap(t *testing.T) {
	for lost, wantGaps := range []int{0, 1} {
		n, own, other := pair(t)
		n.Do(func() { n.Medium.Cut(1, 2) })
		for range lost {
			n.Send(2, stack.Envelope{Group: own.id, Class: stack.Data}, []byte("lost"))
		}
		n.Do(func() {
			other.layer.Finish(own.id)
			h := other.out.status()
			p := stack.NewPacket(h.append([]byte{typeStatus}))
			p.From, p.Group = stacktest.ID(2), own.id
			own.layer.Up(p)
		})
		n.Crash(2)
		n.Run(2 * time.Minute)
		if gaps := stacktest.Events[delivery.Gap](n.Node(1)); len(gaps) != wantGaps {
			t.Errorf("with %d messages lost, the gaps are %v", lost, gaps)
		}
	}
}
