package unicast

// Bounds of the congestion window, in packets. The largest leaves half of the span
// for going on while a loss is repaired.
const (
	minWindow   = 4
	firstWindow = 10
	maxWindow   = span / 2
)

// window is how many packets may be under way. It doubles each round trip up to
// its threshold, then grows by one, and is cut at most once a round trip.
type window struct {
	size, threshold int
	credit          int    // Packets that arrived since it last grew.
	cutAt           uint64 // The last transmission before the last cut.
}

func newWindow() window { return window{size: firstWindow, threshold: maxWindow} }

func (w *window) grow(arrivals int) {
	if w.size < w.threshold {
		w.size = min(w.size+arrivals, w.threshold)
		return
	}
	w.credit += arrivals
	if w.credit >= w.size {
		w.credit -= w.size
		w.size = min(w.size+1, maxWindow)
	}
}

// cut reacts to trouble that transmission order met, when last is the latest.
func (w *window) cut(order, last uint64) {
	if order > w.cutAt {
		size := max(w.size*7/10, minWindow)
		*w = window{size: size, threshold: size, cutAt: last}
	}
}
