package serial

import "testing"

func TestLessWrapsAround(t *testing.T) {
	for _, c := range []struct {
		a, b uint16
		want bool
	}{{1, 2, true}, {2, 1, false}, {7, 7, false}, {65535, 0, true}, {0, 65535, false}, {65000, 300, true}} {
		if got := Less(c.a, c.b); got != c.want {
			t.Errorf("Less(%d, %d) = %v", c.a, c.b, got)
		}
	}
	if got := Max[uint32](1<<32-1, 3); got != 3 {
		t.Errorf("Max across the wrap = %d", got)
	}
}

func TestWidenFindsTheNearestCount(t *testing.T) {
	for _, c := range []struct {
		low        uint32
		near, want uint64
	}{{5, 3, 5}, {2, 1<<32 - 1, 1<<32 + 2}, {1<<32 - 2, 1<<32 + 1, 1<<32 - 2}, {1<<32 - 2, 1, 1<<32 - 2}} {
		if got := Widen(c.low, c.near); got != c.want {
			t.Errorf("Widen(%d, %d) = %d, want %d", c.low, c.near, got, c.want)
		}
	}
}
