package smcast_test

import (
	"testing"

	mt "github.com/mchannel-go/manet/internal/test/multicasttest"
	"github.com/mchannel-go/manet/layers/smcast"
)

func TestContract(t *testing.T) { mt.Contract(t, smcast.Kind(), "SMCAST(mcast_addr=224.0.0.10)") }

func FuzzUp(f *testing.F) { mt.Fuzz(f, smcast.Kind(), "SMCAST") }

func TestFramesOnPublicCases(t *testing.T) {
	for i, c := range mt.Cases(t) {
		n := mt.New(t, mt.Config{Kind: smcast.Kind(), Layer: "SMCAST", Graph: c.Graph, Members: c.Members})
		n.Multicast(c.Sender, 100)
		if n.Frames != c.Frames["smcast"] {
			t.Errorf("case %d: %d frames, want %d", i+1, n.Frames, c.Frames["smcast"])
		}
	}
}
