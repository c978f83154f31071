package main

import (
	"math"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

func TestWhatWasNotMeasuredMissesItsTarget(t *testing.T) {
	worst := worstOf([]outcome{{figures: figures{wholeIn: 1, p99: 1, drops: 0}}, {figures: figures{wholeIn: never, drops: 0}}})
	got := table{columns: []figure{wholeIn, p99, drops}}.cells(row{name: "a", targets: figures{wholeIn: 5, p99: 2, drops: 0}}, worst)
	want := []string{"a", "never", "", "0", "whole in 5 s: **missed**; p99 2 s: **missed**; 0 drops: met"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestUndeliveredMessagesAreTheLatest(t *testing.T) {
	latencies := append([]float64{7}, make([]float64, 98)...)
	if one, two := percentile99(latencies, 1), percentile99(latencies, 2); one != 7 || two != never {
		t.Errorf("p99 is %v with one message missing, and %v with two", one, two)
	}
}

func TestViewsThatCannotBeWholeEndTheRun(t *testing.T) {
	p := room(3, "wifi")
	p.config.Loss = 1
	o, err := startRow("", p, 0, 5, 2).run(t.Context(), 1)
	if _, measured := o.figures[p99]; err != nil || o.figures[wholeIn] != never || measured {
		t.Errorf("got %v, %v", o.figures, err)
	}
}

func TestALineToOneNeighbourIsOneDataFrame(t *testing.T) {
	p := room(2, "")
	cases := []groupCase{{sharedtest.Case{Sender: 1, Members: p.members}, p.graph}}
	o, err := chat(t.Context(), cases, emulator.Config{Seed: 1}, traffic{count: 4, size: lineSize, interval: 10 * time.Second}, true)
	if err != nil || math.Abs(o.causes["data"].frames-1) > 1e-9 || o.figures[missing] != 0 || o.figures[receiptIn] == never {
		t.Errorf("got %+v, %v", o, err)
	}
}
