package hop

import (
	"slices"

	"github.com/mchannel-go/manet/internal/proto/bloom"
	"github.com/mchannel-go/manet/stack"
)

// An audience says which neighbours a broadcast is for, by a hash of their ids: as
// a list, or as a one-hash Bloom filter when that is shorter. A false positive only
// costs a needless acknowledgement.
type audience struct {
	set   bloom.Filter
	list  [audienceBitmap]byte
	count int
}

const audienceBitmap = bloom.Size

func (a *audience) add(id stack.NodeID) {
	if h := bloom.Hash(id); !a.set.Has(h) {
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
		return (*bloom.Filter)(encoding).Has(bloom.Hash(id))
	}
	return slices.Contains(encoding, bloom.Hash(id))
}
