package ring

import (
	"math/rand/v2"
	"testing"
)

func TestQueueBehavesLikeASlice(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 1))
	var q Queue[int]
	var model []int
	for i := range 5000 {
		if len(model) == 0 || random.IntN(5) < 3 {
			q.Push(i)
			model = append(model, i)
		} else if got := q.Pop(); got != model[0] {
			t.Fatalf("step %d: popped %d, want %d", i, got, model[0])
		} else {
			model = model[1:]
		}
		if n := len(model); q.Len() != n || n > 0 && *q.At(n - 1) != model[n-1] {
			t.Fatalf("step %d: the queue differs from the model", i)
		}
	}
}

func TestQueueShrinksAfterABurst(t *testing.T) {
	var q Queue[int]
	pushed, popped := 0, 0
	for _, length := range []int{300_000, 20_000, 100_000, 10, 50_000, 0} {
		for q.Len() != length {
			// Every step also turns the ring, so that it shrinks with its head anywhere.
			pushes, pops := 1, 2
			if q.Len() < length {
				pushes, pops = 2, 1
			}
			for range pushes {
				q.Push(pushed)
				pushed++
			}
			for range pops {
				if got := q.Pop(); got != popped {
					t.Fatalf("popped %d, want %d", got, popped)
				}
				popped++
			}
		}
		if size := len(q.items); size > max(keptSize, 8*length) {
			t.Errorf("%d items take room for %d", length, size)
		}
	}
}

func TestSteadyFlowAllocatesNothing(t *testing.T) {
	const swing = 6000
	for standing := 0; standing < 70_000; standing += 500 {
		var q Queue[int]
		for range standing {
			q.Push(0)
		}
		allocations := testing.AllocsPerRun(2, func() {
			for range swing {
				q.Push(0)
			}
			for range swing {
				q.Pop()
			}
		})
		if allocations != 0 {
			t.Errorf("%v allocations above %d standing items", allocations, standing)
		}
	}
}
