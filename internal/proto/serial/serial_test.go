package serial

import (
	"math/rand/v2"
	"testing"
)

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

func TestWindowAgreesWithASet(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	var w Window
	seen, next, floor := map[uint64]bool{}, uint64(0), uint64(0)
	for range 200_000 {
		reach := []int{3, 70, 2 * WindowSize}[random.IntN(3)]
		n := uint64(max(0, int(next)+random.IntN(2*reach)-3*reach/2))
		if random.IntN(500) == 0 {
			w.Raise(n)
			floor = max(floor, n)
			continue
		}
		want := !seen[n] && n >= floor && n+WindowSize >= next
		if w.Admit(n) != want {
			t.Fatalf("%d with the next at %d and the floor at %d: want %v", n, next, floor, want)
		}
		if want {
			seen[n], next = true, max(next, n+1)
		}
	}
}
