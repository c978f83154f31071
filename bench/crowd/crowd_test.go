package main

import (
	"math"
	"testing"
	"time"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/bench/internal/scene"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

func TestALineToOneNeighbourIsOneDataFrame(t *testing.T) {
	p := scene.Room(2, "")
	cases := []rig.Case{{Case: sharedtest.Case{Sender: 1, Members: p.Members}, Graph: p.Graph}}
	o, err := chat(t.Context(), cases, emulator.Config{Seed: 1}, scene.Traffic{Count: 4, Size: scene.LineSize, Interval: 10 * time.Second}, true)
	if err != nil || math.Abs(o.Causes["data"].Frames-1) > 1e-9 || o.Figures[scene.Missing] != 0 || o.Figures[receiptIn] == scene.Never {
		t.Errorf("got %+v, %v", o, err)
	}
}
