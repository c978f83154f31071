package traffic

import "time"

// Chains works out where messages can have got to, if the members carry all that they
// have and hand it over at once to those that they can reach. Other vertices carry nothing.
//
// Whoever can have a message can have its sender's earlier ones too, so a count for each
// member and sender says it all, as in a vector clock.
type Chains struct {
	members []int
	place   map[int]int // Of a vertex in members.
	// have[i][j] is how many messages of member j can have reached member i.
	have [][]int
	sent [][]time.Duration // By member.
}

// NewChains returns the chains among some vertices, before any message.
func NewChains(members []int) *Chains {
	c := &Chains{members: members, place: map[int]int{}, sent: make([][]time.Duration, len(members))}
	for i, vertex := range members {
		c.place[vertex], c.have = i, append(c.have, make([]int, len(members)))
	}
	return c
}

// Send records a message, and returns how many its sender had sent before. Vertices with
// equal parts can reach each other.
func (c *Chains) Send(at time.Duration, from int, parts []int) int {
	j := c.place[from]
	c.sent[j] = append(c.sent[j], at)
	for i, vertex := range c.members {
		if parts[vertex] == parts[from] {
			c.have[i][j] = len(c.sent[j])
		}
	}
	return len(c.sent[j]) - 1
}

// Meet follows each change of the parts.
func (c *Chains) Meet(parts []int) {
	pooled := map[int][]int{} // The row of each part's first member.
	for i, vertex := range c.members {
		pool, found := pooled[parts[vertex]]
		if !found {
			pooled[parts[vertex]] = c.have[i]
		}
		for j := range pool {
			pool[j] = max(pool[j], c.have[i][j])
		}
	}
	for i, vertex := range c.members {
		copy(c.have[i], pooled[parts[vertex]])
	}
}

// Possible returns how many deliveries the chains have allowed.
func (c *Chains) Possible() (sum int) {
	for i, row := range c.have {
		for _, count := range row {
			sum += count
		}
		sum -= row[i]
	}
	return sum
}

// Allow reports whether the message that one member sent at a time can have reached another.
func (c *Chains) Allow(from, to int, sent time.Duration) bool {
	j := c.place[from]
	count := c.have[c.place[to]][j]
	return count > 0 && sent <= c.sent[j][count-1]
}
