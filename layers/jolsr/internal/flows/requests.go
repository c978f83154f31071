package flows

import (
	"encoding/binary"
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// requests is Elessar's directed cost dissemination, for reports that list T. A flow's own
// packets ask the nodes on its path, and those nodes' broadcasts pass the request on. It
// lapses flowIdle after the last packet, so no message is needed to end it, and none can be
// lost with a source that dies.
type requests[T any] struct {
	*env
	watchers map[stack.NodeID]*watcher[T]
	// begin is told of each new watcher, and returns the wait for its first report.
	begin func(period time.Duration, onPath bool) time.Duration
}

// watcher is a source that wants this node's reports.
type watcher[T any] struct {
	until   [maxCostHops + 1]time.Duration // By how many hops further its request goes.
	metrics uint8                          // A bit for each that it routes by.
	period  uint8                          // The mean time between reports, in seconds.

	dueAt, refreshAt time.Duration
	told             []T
}

const (
	defaultCostPeriod = 2 * time.Second
	defaultCostHops   = 1
	maxCostHops       = 4
	maxWatchers       = 64
	maxReports        = 1024
	maxReported       = 128 // Links in one report.
	// What has not changed is reported again after so many periods.
	refreshPeriods = 4

	requestSize = 8
	leaseUnit   = 100 * time.Millisecond
)

func newRequests[T any](e *env, begin func(time.Duration, bool) time.Duration) requests[T] {
	return requests[T]{e, map[stack.NodeID]*watcher[T]{}, begin}
}

func seconds(n uint8) time.Duration { return time.Duration(n) * time.Second }

func (r *requests[T]) watchFor(source stack.NodeID, s *sourceRoute) {
	r.watch(source, s.radius, flowIdle, s.period, 1<<s.route.By, true)
}

func (r *requests[T]) watch(source stack.NodeID, radius uint8, lease time.Duration, period, metrics uint8, onPath bool) {
	w := r.watchers[source]
	if w == nil {
		if len(r.watchers) >= maxWatchers {
			return
		}
		w = &watcher[T]{dueAt: r.Now() + r.begin(seconds(period), onPath)}
		r.watchers[source] = w
	}
	until := &w.until[min(radius, maxCostHops)]
	*until, w.period, w.metrics = max(*until, r.Now()+min(lease, flowIdle)), max(period, 1), w.metrics|metrics
}

// expire drops the requests that have lapsed, and reports whether any is left.
func (r *requests[T]) expire() bool {
	maps.DeleteFunc(r.watchers, func(_ stack.NodeID, w *watcher[T]) bool { return r.Now() >= slices.Max(w.until[:]) })
	return len(r.watchers) > 0
}

// appendRequests appends a count and those that go further, each with what is left of its lease.
func (r *requests[T]) appendRequests(b []byte) []byte {
	count := len(b)
	b = append(b, 0)
	for _, source := range slices.Sorted(maps.Keys(r.watchers)) {
		w := r.watchers[source]
		for radius := maxCostHops; radius > 0; radius-- {
			if lease := (w.until[radius] - r.Now()) / leaseUnit; lease > 0 {
				b = append(binary.BigEndian.AppendUint32(b, uint32(source)), byte(radius-1), byte(lease), w.period, w.metrics)
				b[count]++
				break
			}
		}
	}
	return b
}

func readRequests(r *wire.Reader) []byte { return r.Bytes(requestSize * int(r.U8())) }

func (r *requests[T]) takeRequests(requests []byte) {
	for in := wire.NewReader(requests); in.Len() >= requestSize; {
		r.watch(stack.NodeID(in.U32()), in.U8(), time.Duration(in.U8())*leaseUnit, in.U8(), in.U8(), false)
	}
}

// report calls send for each watcher that is owed news of links, or a refresh. A node that
// has been quiet may report a period early, so that a sudden load is known at once.
func (r *requests[T]) report(links []T, isNews func(*watcher[T]) bool, send func(to stack.NodeID, period uint8)) {
	now := r.Now()
	for _, source := range slices.Sorted(maps.Keys(r.watchers)) {
		w := r.watchers[source]
		period := seconds(w.period)
		w.dueAt = min(w.dueAt, now+2*period+2*probePeriod) // The period may have shrunk.
		if now >= w.dueAt-period && (source == r.ID || r.router.Reaches(source)) && (len(links) > 0 && now >= w.refreshAt || isNews(w)) {
			w.told, w.dueAt, w.refreshAt = links, max(now, w.dueAt)+period, now+refreshPeriods*period
			send(source, w.period)
		}
	}
}

// broadcast sends and counts a note that carries requests.
func (e *env) broadcast(port *linkset.Port, kind uint8, body []byte) {
	if len(port.Links) > 0 {
		e.probesSent.Add(1)
		e.links.Announce(port, cause.Other, hop.AppendChunk(nil, kind, body), nil)
	}
}

// sendReport sends and counts a report.
func (e *env) sendReport(kind byte, to stack.NodeID, body []byte) {
	e.reportsSent.Add(1)
	e.reportBytes.Add(packet.HeaderSize + len(body))
	e.router.Originate(kind, to, stack.NewPacket(body))
}
