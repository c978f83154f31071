package mchannel_test

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// On an idle radio, nobody reports by default. In the paper, all within two hops of the path do.
func TestElessarPresetReportsNearAFlow(t *testing.T) {
	for protocol, last := range map[string]int{"": 0, "elessar": 4} {
		g, err := topology.Line(5)
		must(t, err)
		n, err := emulator.New(g, emulator.Config{Medium: "wifi", Node: mchannel.Config{Protocol: protocol}})
		must(t, err)
		defer n.Close()
		ch, err := n.Node(1).Join("call")
		must(t, err)
		_, err = n.Node(2).Join("call")
		must(t, err)
		n.Run(5 * time.Second)
		for range 100 {
			must(t, ch.SendTo(t.Context(), n.Node(2).Self(), []byte("x"), mchannel.Via(mchannel.Route{By: mchannel.ByDelay})))
			n.Run(100 * time.Millisecond)
		}
		for v := 2; v <= 5; v++ {
			if reports := n.Node(v).Stats()["jolsr.cost_reports_sent"]; (reports > 0) != (v <= last) {
				t.Errorf("with protocol %q, node %d sent %d reports", protocol, v, reports)
			}
		}
	}
}
