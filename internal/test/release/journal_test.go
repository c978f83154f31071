package release

import (
	"slices"
	"syscall"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// Nodes 1 and 3 keep the journal. Node 2 is the release's pipe, and node 4 a plain one of today.
func TestPlainAndDurablePipesPrintEachOthersLinesOnce(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newMesh(t, r, "NONN")
		pipes := []*netlab.Process{
			m.command(1, "pipe rescue --wait 4 --durable"), m.command(2, "pipe rescue --wait 4"),
			m.command(3, "pipe rescue --wait 4 --durable"), m.command(4, "pipe rescue --wait 4"),
		}
		names, due := []string{"n1", "n2", "n3", "n4"}, make([][]string, len(pipes))
		for _, text := range []string{"çà va?", "again"} {
			for i, p := range pipes {
				p.WriteLine(text)
				for j := range pipes {
					if j != i {
						due[j] = append(due[j], names[i]+"\t"+text)
					}
				}
			}
			for i, p := range pipes {
				m.await(names[i]+" to print the lines", func() bool { return len(p.Stdout.Lines()) >= len(due[i]) })
			}
		}
		for i, p := range pipes {
			p.Signal(syscall.SIGTERM)
			exitsWell(t, p)
			equal(t, "the lines of "+names[i], slices.Sorted(slices.Values(p.Stdout.Lines())), slices.Sorted(slices.Values(due[i])))
		}
	})
}
