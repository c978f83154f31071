package repair_test

import (
	"fmt"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

// The admissions of so many members and a full packet take two datagrams.
func TestFirstMessageToACrowdGoesByBroadcast(t *testing.T) {
	const nodes = 240
	text := fmt.Sprintf("*Vertices %d\n*Edges\n", nodes)
	var members []int
	for v := 1; v <= nodes; v++ {
		members = append(members, v)
		if v > 1 {
			text += fmt.Sprintln(1, v)
		}
	}
	star, err := topology.Read(strings.NewReader(text), "star.net")
	if err != nil {
		t.Fatal(err)
	}
	for _, loss := range []float64{0, 0.1} {
		e := emulator.Experiment{Network: emulator.Config{Loss: loss}, Members: members, Senders: []int{1}, Messages: 1, Size: 1250}
		r, err := e.Run(t.Context(), star)
		if err != nil {
			t.Fatal(err)
		}
		if r.Delivered != nodes-1 || r.Gaps > 0 || loss == 0 && r.Frames.Data != 2 {
			t.Errorf("with a loss of %v, %d deliveries and %d gaps took %d frames", loss, r.Delivered, r.Gaps, r.Frames.Data)
		}
	}
}
