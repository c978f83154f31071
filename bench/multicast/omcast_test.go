package main

import "testing"

func TestLocalBroadcastSavesTraffic(t *testing.T) {
	bytes := map[string]float64{}
	for _, threshold := range []string{"off", "2", "3", "5"} {
		r, err := measureOMCAST(t.Context(), 10, threshold, 1)
		if err != nil {
			t.Fatal(err)
		}
		bytes[threshold] = r.bytes
	}
	if bytes["2"] >= bytes["off"] {
		t.Errorf("min_bc_neigh=2 sends no less than off: %v", bytes)
	}
}
