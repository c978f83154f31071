package loop

import "time"

// Heap orders slots by time, and those of one time by a number. It is 4-ary, with the
// keys inline, because it is the emulator's hottest structure, which container/heap's
// indirect calls would slow down.
type Heap[T any] []heapEntry[T]

// Slot is the place of its Owner in a Heap.
type Slot[T any] struct {
	Owner T
	place int // From 1; zero while it is in none.
}

// Queued reports whether the slot is in a heap.
func (s *Slot[T]) Queued() bool { return s.place != 0 }

type heapEntry[T any] struct {
	when  time.Duration
	order uint64
	slot  *Slot[T]
}

func (a heapEntry[T]) before(b heapEntry[T]) bool {
	return a.when < b.when || a.when == b.when && a.order < b.order
}

// Next returns the time of the first slot, or Never.
func (h Heap[T]) Next() time.Duration {
	if len(h) == 0 {
		return Never
	}
	return h[0].when
}

// Set adds s, or moves it if it is queued.
func (h *Heap[T]) Set(s *Slot[T], when time.Duration, order uint64) {
	h.Remove(s)
	e := heapEntry[T]{when, order, s}
	*h = append(*h, e)
	h.sift(len(*h)-1, e)
}

// Pop removes the first slot, and returns its owner.
func (h *Heap[T]) Pop() T {
	s := (*h)[0].slot
	h.Remove(s)
	return s.Owner
}

// Remove takes s out, if it is queued.
func (h *Heap[T]) Remove(s *Slot[T]) {
	if !s.Queued() {
		return
	}
	i, end := s.place-1, len(*h)-1
	s.place = 0
	last := (*h)[end]
	(*h)[end] = heapEntry[T]{}
	*h = (*h)[:end]
	if i < end {
		h.sift(i, last)
	}
}

// sift moves the hole at i up or down to where e belongs, and fills it.
func (h Heap[T]) sift(i int, e heapEntry[T]) {
	for i > 0 && e.before(h[(i-1)/4]) {
		h.fill(i, h[(i-1)/4])
		i = (i - 1) / 4
	}
	for first := 4*i + 1; first < len(h); first = 4*i + 1 {
		least := first
		for c := first + 1; c < min(first+4, len(h)); c++ {
			if h[c].before(h[least]) {
				least = c
			}
		}
		if !h[least].before(e) {
			break
		}
		h.fill(i, h[least])
		i = least
	}
	h.fill(i, e)
}

func (h Heap[T]) fill(i int, e heapEntry[T]) {
	h[i] = e
	e.slot.place = i + 1
}
