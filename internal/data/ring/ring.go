// Package ring has a first-in, first-out queue that allocates nothing in a steady flow.
package ring

// Queue is a ring buffer. The zero Queue is empty.
type Queue[T any] struct {
	items   []T // The length is a power of two.
	head, n int
}

// keptSize is the size below which a queue does not shrink, so that a flow which
// fills and drains it by thousands of items allocates nothing.
const keptSize = 8192

// Len returns the number of items.
func (q *Queue[T]) Len() int { return q.n }

// At returns the i-th oldest item. The pointer is good until the next Push or Pop.
func (q *Queue[T]) At(i int) *T { return &q.items[(q.head+i)&(len(q.items)-1)] }

// Push adds an item at the back.
func (q *Queue[T]) Push(item T) {
	if q.n == len(q.items) {
		q.resize(max(1, 2*q.n)) // A node has a queue for each peer, and most stay short.
	}
	*q.At(q.n) = item
	q.n++
}

// Pop removes and returns the oldest item. A large queue that is mostly empty shrinks.
func (q *Queue[T]) Pop() T {
	var item T
	front := q.At(0)
	item, *front = *front, item
	q.head = (q.head + 1) & (len(q.items) - 1)
	q.n--
	if len(q.items) > keptSize && q.n <= len(q.items)/8 {
		q.resize(len(q.items) / 2)
	}
	return item
}

func (q *Queue[T]) resize(size int) {
	items := make([]T, size)
	for i := range q.n {
		items[i] = *q.At(i)
	}
	q.items, q.head = items, 0
}

// AppendBounded appends an item to a list of at most limit, which loses its oldest to make room.
func AppendBounded[T any](list []T, limit int, item T) []T {
	return append(list[max(0, len(list)+1-limit):], item)
}
