package hop

import (
	"slices"

	"github.com/mchannel-go/manet/internal/mesh"
	"github.com/mchannel-go/manet/stack"
)

// An audience says which neighbours a broadcast is for, by their folded ids: as a
// list, or as a bitmap when that is shorter. A neighbour that is taken in by mistake
// only sends a needless acknowledgement.
type audience struct {
	set   mesh.FoldSet
	list  [audienceBitmap]byte
	count int
}

const audienceBitmap = mesh.FoldSetSize

func (a *audience) add(id stack.NodeID) {
	if h := mesh.Fold(id); !a.set.Has(h) {
		a.set.Add(h)
		a.list[a.count%audienceBitmap] = h
		a.count++
	}
}

func (a *audience) encoding() []byte {
	if a.count < audienceBitmap {
		return a.list[:a.count]
	}
	return a.set[:]
}

func inAudience(encoding []byte, id stack.NodeID) bool {
	if len(encoding) == audienceBitmap {
		return (*mesh.FoldSet)(encoding).Has(mesh.Fold(id))
	}
	return slices.Contains(encoding, mesh.Fold(id))
}
