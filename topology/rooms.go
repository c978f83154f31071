package topology

import (
	"cmp"
	"errors"
	"fmt"
	"math"
)

// RoomsConfig describes rooms in a row, with a door from each to the next.
type RoomsConfig struct {
	// Sizes has the number of nodes in each room.
	Sizes []int
	// Door is how many nodes stand on each side of a door: the last of one room
	// and the first of the next, which all hear each other. 0 means 1.
	Door int
	// InDoorway puts the last Door nodes of a room in the doorway instead, where
	// they hear all of both rooms.
	InDoorway bool
}

// Rooms returns rooms in which all hear all. Vertices are numbered room by room.
func Rooms(c RoomsConfig) (*Graph, error) {
	c.Door = cmp.Or(c.Door, 1)
	if err := c.check(); err != nil {
		return nil, err
	}
	g := &Graph{}
	for room, size := range c.Sizes {
		first := len(g.Vertices) + 1
		for i := range size {
			from := first + i
			g.Vertices = append(g.Vertices, newVertex(from, seat(room, i, size), float64(len(c.Sizes))))
			last := first + size - 1
			if i >= size-c.Door {
				last += c.heardBeyond(room)
			}
			if len(g.Links)+last-from > maxLinks {
				return nil, fmt.Errorf("the rooms have %w", errTooManyLinks)
			}
			for to := from + 1; to <= last; to++ {
				g.Links = append(g.Links, Link{From: from, To: to})
			}
		}
	}
	g.Name = fmt.Sprintf("room%d", len(g.Vertices))
	return g, nil
}

func (c RoomsConfig) check() error {
	if len(c.Sizes) == 0 {
		return errors.New("there must be at least one room")
	}
	nodes := 0
	for _, size := range c.Sizes {
		nodes += size
		if err := cmp.Or(checkNodes(size), checkNodes(nodes)); err != nil {
			return err
		}
		if c.Door < 1 || c.Door > size && len(c.Sizes) > 1 {
			return fmt.Errorf("a room of %d can have from 1 to %[1]d nodes at a door, not %d", size, c.Door)
		}
	}
	return nil
}

// heardBeyond returns how many of the next room are heard at a room's door.
func (c RoomsConfig) heardBeyond(room int) int {
	switch {
	case room == len(c.Sizes)-1:
		return 0
	case c.InDoorway:
		return c.Sizes[room+1]
	}
	return c.Door
}

// seat fills a room, which is a unit square, column by column from the left.
func seat(room, i, size int) point {
	rows := int(math.Ceil(math.Sqrt(float64(size))))
	return point{float64(room) + float64(i/rows+1)/float64(rows+1), float64(i%rows+1) / float64(rows+1)}
}
