package radio

import "slices"

// The true graph is what the radios could do now, whatever nodes are attached. It
// leaves out a direction whose own loss is 1.

// Version returns a number that grows whenever the true graph changes.
func (m *Medium) Version() uint64 { return m.version }

// Up reports whether a vertex exists now and has its radio on.
func (m *Medium) Up(vertex int) bool { return m.vertex(vertex).works() }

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

// OneWay returns, in order, the vertices that vertex hears and that are not among
// its Neighbours.
func (m *Medium) OneWay(vertex int) []int {
	twoWay := m.Neighbours(vertex)
	var found []int
	for _, p := range m.vertex(vertex).ports {
		for _, a := range p.inbound {
			if _, both := slices.BinarySearch(twoWay, a.from.vertex.number); a.heard && !both {
				found = append(found, a.from.vertex.number)
			}
		}
	}
	slices.Sort(found)
	return slices.Compact(found)
}

// Components returns the sets of vertices that two-way links connect, each in order
// and sorted by their first. Vertices that are not Up are in none.
func (m *Medium) Components() [][]int {
	var components [][]int
	seen := make([]bool, len(m.vertices)+1)
	for first := 1; first <= len(m.vertices); first++ {
		if seen[first] || !m.Up(first) {
			continue
		}
		seen[first] = true
		component := []int{first}
		for i := 0; i < len(component); i++ {
			for _, n := range m.Neighbours(component[i]) {
				if !seen[n] {
					seen[n] = true
					component = append(component, n)
				}
			}
		}
		slices.Sort(component)
		components = append(components, component)
	}
	return components
}
