package stream

import (
	"maps"
	"slices"
	"sync"
	"time"
)

// timeWaitLength is how long the first hop may need to get a packet across.
const timeWaitLength = 2 * time.Second

// timeWait holds the flows whose connections this end has just closed, as TCP's TIME-WAIT
// does. QUIC sends its close only once, and that packet is the peer's confirmation. The
// first hop repairs its loss, but only for as long as the node runs.
type timeWait struct {
	mu    sync.Mutex
	flows map[flowKey]*flow
}

func (w *timeWait) add(f *flow) {
	w.mu.Lock()
	defer w.mu.Unlock()
	if len(w.flows) < maxFlows {
		key := f.flowKey
		w.flows[key] = f
		time.AfterFunc(timeWaitLength, func() { w.remove(key) })
	}
}

func (w *timeWait) remove(key flowKey) {
	w.mu.Lock()
	defer w.mu.Unlock()
	delete(w.flows, key)
}

// drain repeats each flow's close until its time is up, its peer is out of reach, or a
// reset shows that the peer has ended the flow too.
func (w *timeWait) drain() {
	const firstPause, longestPause = 20 * time.Millisecond, 250 * time.Millisecond
	w.mu.Lock()
	flows := slices.Collect(maps.Values(w.flows)) // Peers cannot prolong it with new ones.
	w.mu.Unlock()
	for pause := firstPause; ; pause = min(2*pause, longestPause) {
		flows = slices.DeleteFunc(flows, func(f *flow) bool {
			return !w.holds(f) || f.carrier.socket.Reach(f.peer) != nil
		})
		if len(flows) == 0 {
			return
		}
		for _, f := range flows {
			f.repeat(kindData)
		}
		time.Sleep(pause)
	}
}

func (w *timeWait) holds(f *flow) bool {
	w.mu.Lock()
	defer w.mu.Unlock()
	return w.flows[f.flowKey] == f
}
