package omcast

import "time"

// duplicateCache remembers what was put in it lately, in two generations of bounded size.
type duplicateCache[K comparable, V any] struct {
	young, old map[K]V
	turnedAt   time.Duration
}

const (
	generationSize = 4096
	generationAge  = 15 * time.Second
)

func (r *duplicateCache[K, V]) get(k K, now time.Duration) (V, bool) {
	// Generations turn only as things are put in, and keys come round again.
	if now-r.turnedAt >= 2*generationAge {
		r.young, r.old = nil, nil
	}
	v, found := r.young[k]
	if !found {
		v, found = r.old[k]
	}
	return v, found
}

func (r *duplicateCache[K, V]) put(k K, v V, now time.Duration) {
	if len(r.young) >= generationSize || now-r.turnedAt >= generationAge {
		clear(r.old)
		r.young, r.old, r.turnedAt = r.old, r.young, now
	}
	if r.young == nil {
		r.young = map[K]V{}
	}
	r.young[k] = v
}
