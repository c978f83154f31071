package radio

import (
	"testing"
	"time"
)

func TestEthernetIsOneWireWithAFilter(t *testing.T) {
	r := newRig(t, "*Vertices 4\n*Edges\n1 2\n3 4\n", Config{Medium: "ethernet"})
	r.saturate(1, r.addr(2), MTU)
	r.saturate(3, everyone, MTU)
	r.run(10 * time.Second)
	near(t, "two pairs out of range of each other", r.goodput(2)+r.goodput(4), 10e6*MTU/(MTU+Headers), 0.005)
	equal(t, "frames through the filter", len(r.at[1].got)+len(r.at[3].got), 0)
	equal(t, "drops", r.Stats().QueueDrops, 0)
	near(t, "the two senders", r.goodput(2), r.goodput(4), 0.01)
}
