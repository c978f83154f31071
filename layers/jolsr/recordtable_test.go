package jolsr

import (
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/stack"
)

func TestRecordTableAgreesWithAList(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var table recordTable
	var list []stack.NodeID
	held := map[stack.NodeID]bool{}
	for _, size := range []int{0, 1, 32, 33, 500, limits.Nodes, 70} {
		for len(list) < size {
			if id := stack.NodeID(random.IntN(4 * limits.Nodes)); !held[id] {
				table.add(record{id: id, until: uint32(id) + 1})
				list, held[id] = append(list, id), true
			}
		}
		for id := range stack.NodeID(4 * limits.Nodes) {
			if r := table.find(id); (r != nil) != held[id] || r != nil && r.until != uint32(id)+1 {
				t.Fatalf("among %d, node %d is held: %v, and its record is %+v", size, id, held[id], r)
			}
		}
		var order []stack.NodeID
		for r := range table.all {
			order = append(order, r.id)
		}
		if !slices.Equal(order, list) {
			t.Fatalf("%d records are not in the order of their adding", size)
		}
		kept := size / 300
		table.deleteFunc(func(r *record) bool {
			held[r.id] = random.IntN(size) < kept+1
			return !held[r.id]
		})
		list = slices.DeleteFunc(list, func(id stack.NodeID) bool { return !held[id] })
	}
}
