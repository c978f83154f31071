package scene

import (
	"slices"
	"testing"
)

func TestWhatWasNotMeasuredMissesItsTarget(t *testing.T) {
	worst := worstOf([]Outcome{{Figures: Figures{WholeIn: 1, P99: 1, Drops: 0}}, {Figures: Figures{WholeIn: Never, Drops: 0}}})
	got := Table{Columns: []Figure{WholeIn, P99, Drops}}.cells(Row{Name: "a", Targets: Figures{WholeIn: 5, P99: 2, Drops: 0}}, worst)
	want := []string{"a", "never", "", "0", "whole in 5 s: **missed**; p99 2 s: **missed**; 0 drops: met"}
	if !slices.Equal(got, want) {
		t.Errorf("got %q, want %q", got, want)
	}
}

func TestUndeliveredMessagesAreTheLatest(t *testing.T) {
	latencies := append([]float64{7}, make([]float64, 98)...)
	if one, two := Percentile99(latencies, 1), Percentile99(latencies, 2); one != 7 || two != Never {
		t.Errorf("p99 is %v with one message missing, and %v with two", one, two)
	}
}

func TestViewsThatCannotBeWholeEndTheRun(t *testing.T) {
	p := Room(3, "wifi")
	p.Config.Loss = 1
	o, err := StartRow("", p, 0, 5, 2).Run(t.Context(), 1)
	if _, measured := o.Figures[P99]; err != nil || o.Figures[WholeIn] != Never || measured {
		t.Errorf("got %v, %v", o.Figures, err)
	}
}
