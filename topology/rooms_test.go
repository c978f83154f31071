package topology

import (
	"strings"
	"testing"
)

func TestRooms(t *testing.T) {
	for want, c := range map[string]RoomsConfig{
		"3 1-2 1-3 2-3":                             {Sizes: []int{3}, Door: 9},
		"6 1-2 2-3 3-4 4-5 5-6":                     {Sizes: []int{2, 2, 2}},
		"6 1-2 1-3 2-3 2-4 2-5 3-4 3-5 4-5 4-6 5-6": {Sizes: []int{3, 3}, Door: 2},
		"6 1-2 2-3 2-4 2-5 3-4 3-5 4-5 5-6":         {Sizes: []int{2, 3, 1}, InDoorway: true},
	} {
		if got := outline(must(Rooms(c))); got != want {
			t.Errorf("%+v: got %s, want %s", c, got, want)
		}
	}
}

func TestRoomsRefuses(t *testing.T) {
	for want, c := range map[string]RoomsConfig{
		"at least one room": {},
		"not 0":             {Sizes: []int{3, 0}},
		"not 120000":        {Sizes: []int{60_000, 60_000}},
		"at a door, not 3":  {Sizes: []int{5, 2}, Door: 3},
		"at a door, not -1": {Sizes: []int{5}, Door: -1},
		"2,000,000 links":   {Sizes: []int{2001}},
	} {
		if _, err := Rooms(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %q", c, err, want)
		}
	}
}
