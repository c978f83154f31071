package loop

import "time"

// timerHeap is a 4-ary heap with the keys inline. It is the emulator's hottest
// structure, which container/heap's indirect calls would slow down.
type timerHeap []heapEntry

type heapEntry struct {
	when  time.Duration
	order uint64
	timer *Timer
}

func (a heapEntry) before(b heapEntry) bool {
	return a.when < b.when || a.when == b.when && a.order < b.order
}

func (h timerHeap) next() time.Duration {
	if len(h) == 0 {
		return Never
	}
	return h[0].when
}

func (h *timerHeap) push(e heapEntry) {
	*h = append(*h, e)
	h.place(len(*h)-1, e)
}

func (h *timerHeap) pop() *Timer {
	t := (*h)[0].timer
	h.remove(0)
	return t
}

func (h *timerHeap) remove(i int) {
	end := len(*h) - 1
	(*h)[i].timer.index = -1
	last := (*h)[end]
	(*h)[end] = heapEntry{}
	*h = (*h)[:end]
	if i < end {
		h.place(i, last)
	}
}

// place moves the hole at i up or down to where e belongs, and fills it.
func (h timerHeap) place(i int, e heapEntry) {
	for i > 0 && e.before(h[(i-1)/4]) {
		h.set(i, h[(i-1)/4])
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
		h.set(i, h[least])
		i = least
	}
	h.set(i, e)
}

func (h timerHeap) set(i int, e heapEntry) {
	h[i] = e
	e.timer.index = i
}
