package serial

// WindowSize is how far behind the newest a number may arrive.
const WindowSize = 1024

// Window is a sliding window that tells duplicates and replays from new numbers.
// The zero Window has seen none. Its invariants:
//
//   - A number is admitted at most once.
//   - floor never falls, and is never more than WindowSize below next, so seen has a bit
//     for every number between the two.
type Window struct {
	floor, next uint64 // Numbers below floor are refused, and none from next on was seen.
	seen        [WindowSize / 64]uint64
}

// Admit reports whether n is new, and remembers it.
func (w *Window) Admit(n uint64) bool {
	if n < w.floor || n+1 == 0 {
		return false
	}
	if n >= w.next {
		if n-w.next >= WindowSize {
			clear(w.seen[:])
			w.next = n
		}
		for ; w.next <= n; w.next++ {
			w.seen[w.next%WindowSize/64] &^= 1 << (w.next % 64)
		}
		w.Raise(w.next - min(w.next, WindowSize))
	}
	word, bit := &w.seen[n%WindowSize/64], uint64(1)<<(n%64)
	fresh := *word&bit == 0
	*word |= bit
	return fresh
}

// Raise refuses all numbers below floor from now on.
func (w *Window) Raise(floor uint64) { w.floor = max(w.floor, floor) }
