package omcast

import (
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// No bridge is a member, so the members of one area link to those of the next over many routed paths.
func TestAreasStartWithoutAFloodOnEveryLink(t *testing.T) {
	const members = 24
	for seed := range uint64(3) {
		g, err := topology.ThreeAreas(topology.ThreeAreasConfig{Seed: seed})
		if err != nil {
			t.Fatal(err)
		}
		r := newRig(t, "", 2, "1 2", func(c *stacktest.Config) { c.Graph, c.Radio = g, radio.Config{Medium: "wifi", Seed: seed} })
		var layers []*layer
		for v := 1; v <= members; v++ {
			layers = append(layers, r.layer(v))
			r.Do(func() { r.layer(v).Join(groupName) })
		}
		r.Run(5 * time.Second)
		if slices.ContainsFunc(layers, func(l *layer) bool { return len(l.Members(rescue)) != members-1 }) {
			t.Errorf("seed %d: the views are not whole", seed)
		}
		if frames := r.Medium.Stats().Frames; frames[stack.Control] > 250*members {
			t.Errorf("seed %d: the start took %v frames", seed, frames)
		}
	}
}
