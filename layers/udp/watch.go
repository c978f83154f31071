package udp

import (
	"net"
	"net/netip"
	"time"
)

const (
	// settle lets a burst of changes end before the interfaces are listed.
	settle = 20 * time.Millisecond
	// The interfaces are listed every pollEvery where the system sends no news or
	// a link is still to be opened, and otherwise every checkEvery.
	pollEvery  = 2 * time.Second
	checkEvery = time.Minute
)

// The watcher keeps the links in step with the system's interfaces.
type watcher struct {
	layer  *layer
	home   *namespace
	events *events
	poked  chan struct{}
	done   chan struct{}

	rates  steadyRates
	listed bool // Listing has worked.
	retry  bool // A link failed to open. It belongs to the loop.
}

func newWatcher(l *layer) *watcher {
	return &watcher{
		layer: l, home: currentNamespace(), events: subscribe(),
		poked: make(chan struct{}, 1), done: make(chan struct{}),
	}
}

func (w *watcher) start() {
	retry := w.retry
	w.layer.running.Go(func() { w.events.forward(w.poke) })
	w.layer.running.Go(func() { w.run(retry) })
}

func (w *watcher) stop() {
	close(w.done)
	w.events.close()
}

// poke asks for a look soon.
func (w *watcher) poke() {
	select {
	case w.poked <- struct{}{}:
	default:
	}
}

func (w *watcher) run(retry bool) {
	defer w.home.close()
	for {
		wait := checkEvery
		if retry || !w.listed || !w.events.live() {
			wait = pollEvery
		}
		select {
		case <-w.done:
			return
		case <-time.After(wait):
		case <-w.poked:
			time.Sleep(settle)
			select {
			case <-w.poked:
			default:
			}
		}
		retry = true
		w.home.enter(func() { retry = w.update() })
	}
}

// update reports whether to try again soon.
func (w *watcher) update() (retry bool) {
	l := w.layer
	devices, err := l.list()
	if err != nil && w.listed {
		return true // A passing failure is no reason to give up working links.
	}
	found := w.survey(devices, err)
	l.Do(func() {
		if l.open {
			_ = l.apply(found) // It is in the notes, and tried again.
			retry = w.retry
			l.announce()
		}
	})
	return retry
}

func (w *watcher) survey(devices []device, err error) survey {
	w.listed, w.rates = err == nil, w.rates.apply(devices)
	found := w.layer.choose(devices, err, isLocal)
	if w.layer.routed {
		found.leaveToRoutes()
	}
	return found
}

// isLocal tells whether addr is this machine's, without listing interfaces.
func isLocal(addr netip.Addr) bool {
	c, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.AddrPortFrom(addr, 0)))
	if err == nil {
		_ = c.Close() // Nothing was sent.
	}
	return !isAddrMissing(err)
}
