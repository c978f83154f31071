// Package tree plans how one message gets from a root to many receivers. The
// planners are plain functions over a routing.Graph, and give the same tree for the
// same input. A receiver that cannot be reached is left out of the tree.
package tree

import "slices"

// None is the parent of the root, and of nodes outside the tree.
const None = -1

// Tree is a rooted tree over the node numbers of a graph. Its leaves are receivers.
type Tree struct {
	Root int32
	// Parent and Cost give, for each node of the graph, the edge that leads to it.
	Parent, Cost []int32

	first, children []int32
}

func newTree(nodes int, root int32) *Tree {
	return &Tree{Root: root, Parent: filled(nodes, None), Cost: make([]int32, nodes)}
}

// index lists each node's children, once Parent is final.
func (t *Tree) index() *Tree {
	t.first = make([]int32, len(t.Parent)+2)
	for _, parent := range t.Parent {
		if parent != None {
			t.first[parent+2]++
		}
	}
	for n := 1; n < len(t.first); n++ {
		t.first[n] += t.first[n-1]
	}
	t.children = make([]int32, t.first[len(t.first)-1])
	for n, parent := range t.Parent {
		if parent != None {
			t.children[t.first[parent+1]] = int32(n)
			t.first[parent+1]++
		}
	}
	return t
}

// Has reports whether node n is in the tree.
func (t *Tree) Has(n int32) bool { return n == t.Root || t.Parent[n] != None }

// Children returns the children of n in ascending order.
func (t *Tree) Children(n int32) []int32 { return t.children[t.first[n]:t.first[n+1]] }

// Below returns all descendants of n, parents before their children.
func (t *Tree) Below(n int32) []int32 {
	below := slices.Clone(t.Children(n))
	for i := 0; i < len(below); i++ {
		below = append(below, t.Children(below[i])...)
	}
	return below
}

// Forwarders returns the nodes other than the root that have children, parents
// before their children.
func (t *Tree) Forwarders() []int32 {
	return slices.DeleteFunc(t.Below(t.Root), func(n int32) bool { return len(t.Children(n)) == 0 })
}

func filled(n int, value int32) []int32 { return slices.Repeat([]int32{value}, n) }

func marked(n int, nodes []int32) []bool {
	marks := make([]bool, n)
	for _, node := range nodes {
		marks[node] = true
	}
	return marks
}
