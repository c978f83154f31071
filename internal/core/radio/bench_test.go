package radio

import (
	"net/netip"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

type sink struct{}

func (sink) Receive(int, netip.AddrPort, []byte) {}
func (sink) Room()                               {}
func (sink) InterfacesChanged()                  {}

// BenchmarkBroadcasts has the vertices of a real mesh broadcast 200 bytes in turn.
func BenchmarkBroadcasts(b *testing.B) {
	g, err := topology.Load(sharedtest.Path(b, "topologies/aachen.net"))
	if err != nil {
		b.Fatal(err)
	}
	for _, medium := range []string{"ideal", "wifi"} {
		b.Run(medium, func(b *testing.B) {
			r := rigOn(b, g, Config{Medium: medium})
			for v := range g.Vertices {
				r.Attach(v+1, sink{})
			}
			data := make([]byte, 200)
			for i := 0; b.Loop(); i++ {
				r.Send(i*7919%len(g.Vertices)+1, 0, everyone, stack.Control, cause.Other, data)
				r.run(20 * us)
			}
			b.ReportMetric(float64(b.Elapsed())/float64(r.Stats().Receptions), "ns/reception")
		})
	}
}
