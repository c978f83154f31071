package release

import (
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// With this many neighbours new nodes shake hands by broadcast, which old ones do not know.
func TestKeyedRoomMixesVersionsWithoutAWarning(t *testing.T) {
	const layout = "ONNONNON"
	if testing.Short() {
		t.Skip("it builds programs and runs them on real sockets")
	}
	eachRelease(t, func(t *testing.T, r release) {
		room := netlab.Config{Nodes: len(layout)}
		for a := range room.Nodes {
			for b := range a {
				room.Edges = append(room.Edges, [2]int{b + 1, a + 1})
			}
		}
		m := &mesh{Lab: netlab.Start(t, room), t: t, layout: layout, old: r.programs(t), new: today(t)}
		m.useKey(read(t, r.file("mesh.key")))
		var pipes []*netlab.Process
		for node := range room.Nodes {
			pipes = append(pipes, m.command(node+1, "pipe rescue --wait 8"))
			pipes[node].WriteLine("here")
		}
		for i, p := range pipes {
			for range len(pipes) - 1 {
				p.Stdout.WaitFor("here", waitLimit)
			}
			if notes := p.Stderr.String(); strings.Contains(notes, "warning") {
				t.Errorf("node %d says:\n%s", i+1, notes)
			}
		}
	})
}
