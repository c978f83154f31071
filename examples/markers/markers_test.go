package markers

import (
	"maps"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel/journal"
	"github.com/mchannel-go/manet/topology"
)

// Four nodes in a row split in the middle, and each half changes the same markers.
func TestAllAgreeAfterAPartition(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	graph, _ := topology.Line(4)
	network, err := emulator.New(graph, emulator.Config{Loss: 0.1})
	must(err)
	defer network.Close()
	team := map[int]*Map{}
	open := func(vertex int) {
		j, err := journal.Open(network.Node(vertex), "map", journal.Config{})
		must(err)
		team[vertex] = New(j)
	}
	expect := func(want map[string]Marker, vertices ...int) {
		t.Helper()
		network.Run(2 * time.Minute)
		for _, vertex := range vertices {
			if got, err := team[vertex].Markers(); err != nil || !maps.Equal(got, want) {
				t.Fatalf("node %d has %v, want %v; error: %v", vertex, got, want, err)
			}
		}
	}
	for vertex := 1; vertex <= 4; vertex++ {
		open(vertex)
	}
	camp, west, east := Marker{41.1, 1.2, "tents"}, Marker{41.2, 1.1, "west"}, Marker{41.2, 1.3, "east"}
	must(team[1].Set("camp", camp))
	must(team[4].Set("bridge", camp))
	expect(map[string]Marker{"camp": camp, "bridge": camp}, 1, 2, 3, 4)

	network.Cut(2, 3)
	must(team[1].Set("ford", west))
	must(team[4].Set("ford", east))
	must(team[2].Set("bridge", west))
	must(team[2].Remove("bridge"))
	must(team[3].Set("bridge", east))
	expect(map[string]Marker{"camp": camp, "ford": west}, 1, 2)
	expect(map[string]Marker{"camp": camp, "ford": east, "bridge": east}, 3, 4)

	// The fords have one version, so their bytes decide. The bridge's removal has the highest.
	// Node 1 is off when the halves meet, and the others carry its change.
	network.Crash(1)
	network.Mend(2, 3)
	expect(map[string]Marker{"camp": camp, "ford": east}, 2, 3, 4)

	// A change that knows the winner beats it, whatever its bytes.
	must(team[3].Set("ford", west))
	_, err = network.Restart(1)
	must(err)
	open(1)
	expect(map[string]Marker{"camp": camp, "ford": west}, 1, 2, 3, 4)
}
