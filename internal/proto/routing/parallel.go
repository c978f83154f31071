package routing

import "slices"

// Reversed returns the metrics as the link's other end sees them.
func (m Metrics) Reversed() Metrics {
	m.Near, m.Far, m.Loss, m.LossBack = m.Far, m.Near, m.LossBack, m.Loss
	return m
}

// Agreed returns the link with the worse of each value that its two ends declare.
// theirs are the other end's links to this one; if it is not among them, found is
// false and the link is as it was.
func (k Link) Agreed(theirs []Link) (_ Link, found bool) {
	i := slices.IndexFunc(theirs, func(t Link) bool { return t.Metrics.Near == k.Metrics.Far && t.Metrics.Far == k.Metrics.Near })
	if i < 0 {
		return k, false
	}
	m, t := *k.Metrics, theirs[i].Metrics.Reversed()
	m.Bandwidth, m.Delay, m.Cost = min(m.Bandwidth, t.Bandwidth), max(m.Delay, t.Delay), max(m.Cost, t.Cost)
	m.Loss, m.LossBack, m.Jitter = max(m.Loss, t.Loss), max(m.LossBack, t.LossBack), max(m.Jitter, t.Jitter)
	k.Cost = max(k.Cost, theirs[i].Cost)
	if m != *k.Metrics {
		k.Metrics = &m
	}
	return k, true
}

// Parallel returns the links behind an arc out of node from, as seen from there: one
// for each pair of interfaces that both ends advertise. While they agree on none
// that works, the word of either is taken. None is cheaper than the arc, but no Toll counts.
func (g *Graph) Parallel(from int32, arc Arc) []Link {
	ours, theirs := g.Nodes[from].LinksTo(g.IDs[arc.To]), g.Nodes[arc.To].LinksTo(g.IDs[from])
	var links, unconfirmed []Link
	for _, k := range ours {
		if k, found := k.Agreed(theirs); found {
			links = append(links, k)
		} else {
			unconfirmed = append(unconfirmed, k)
		}
	}
	if !slices.ContainsFunc(links, func(k Link) bool { return k.Cost < CostSuspect }) {
		links = append(links, unconfirmed...)
		for _, k := range theirs {
			if _, found := k.Agreed(ours); !found {
				reversed := k.Metrics.Reversed()
				links = append(links, Link{Cost: k.Cost, Metrics: &reversed})
			}
		}
	}
	if len(links) == 0 {
		links = []Link{{Metrics: &Metrics{}}}
	}
	for i := range links {
		links[i].To, links[i].Cost = g.IDs[arc.To], g.untolled(from, arc.To, max(links[i].Cost, arc.Cost))
	}
	return links
}
