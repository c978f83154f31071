package radio

import "slices"

// The true graph is what the radios could do now, whatever nodes are attached. It
// leaves out a direction whose own loss is 1.

// Version returns a number that grows whenever the true graph changes.
func (m *Medium) Version() uint64 { return m.version }

// Neighbours returns, in order, the vertices that have a two-way link with vertex
// on some net.
func (m *Medium) Neighbours(vertex int) []int {
	var found []int
	for _, p := range m.vertex(vertex).ports {
		for _, a := range p.arcs {
			if back := a.to.arcTo(vertex); a.heard && back != nil && back.heard {
				found = append(found, a.to.vertex.number)
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}
