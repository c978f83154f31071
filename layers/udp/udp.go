// Package udp is the transport for real networks: one UDP port on every usable
// interface, with no need for root.
//
// It finds the interfaces itself and follows them as they come, go and change
// address. Neighbours are reached by IPv4 broadcast, or by IPv6 link-local
// multicast where IPv4 does not reach one. Several nodes can share a machine.
//
//	UDP(bind_port=5034;interfaces=wlan0@bw:2M,eth0;medium=auto;mtu=1500)
//
// Every parameter is optional; docs/udp.md describes them.
package udp

import (
	"errors"
	"net/netip"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// Kind returns the layer, which stack strings call UDP.
func Kind() stack.Kind { return stack.Kind{Name: "UDP", New: newLayer} }

// The layer's state belongs to the node's loop. Its goroutines enter by Do:
//
//	a reader for each socket   hands up what one system call brought
//	a writer for each link     sends what the socket would not take at once
//	the watcher                lists the interfaces when they may have changed
//
// Invariants:
//   - The loop never waits for a socket.
//   - A link's packets leave in order: while its writer has some, the link is blocked,
//     and later ones wait in its batch.
//   - A batch holds at most twice maxWaiting packets, and Down drops the rest.
//   - An interface keeps its index while it is away, unless the indexes run out.
//   - The node's own datagrams never go up.
type layer struct {
	*stack.Base
	settings
	count counters

	// The system, which tests replace.
	list func() ([]device, error)
	wrap func(*socket) conn

	links        []*link // Sorted by index.
	announced    []stack.Interface
	reservations []reservation // By index.
	notes        []note        // About the interfaces.
	open         bool          // Between Start and Stop.
	standby      *stack.Timer
	probers      map[string]*prober // By the name of the device.
	discards     *discardCounter
	ratesTimer   *stack.Timer
	ratesNext    time.Duration // The radios are not asked for their rates before then.

	flush     func() // endTurn, bound once so that deferring it does not allocate.
	scheduled bool   // flush will run in this turn.
	flushing  bool   // Room is on its way up.
	refused   bool   // Full has said yes since the last Room.

	watcher *watcher
	running sync.WaitGroup
}

// A reservation keeps an interface's index, and its port, while it is away.
type reservation struct {
	key  string
	addr netip.AddrPort
}

type counters struct {
	sent, sentBytes, received, receivedBytes *stack.Counter
	sendErrors, receiveErrors, blocked       *stack.Counter
	overflow, tooLarge, noInterface, foreign *stack.Counter
	changes, probes                          *stack.Counter
}

var _ interface {
	stack.Transport
	host.Diagnoser
	host.Waiter
	host.MediaLister
	routing.IPRouter
} = (*layer)(nil)

func newLayer(base *stack.Base) (stack.Layer, error) {
	if base.Below != nil {
		return nil, errors.New("it must be the first layer of the stack")
	}
	s, err := readSettings(base.Params)
	if err != nil {
		return nil, err
	}
	l := &layer{Base: base, settings: s, list: listDevices, wrap: fastestConn, count: counters{
		sent:          base.Counter("udp.sent"),
		sentBytes:     base.Counter("udp.sent_bytes"),
		received:      base.Counter("udp.received"),
		receivedBytes: base.Counter("udp.received_bytes"),
		sendErrors:    base.Counter("udp.send_errors"),
		receiveErrors: base.Counter("udp.receive_errors"),
		blocked:       base.Counter("udp.send_waits"),
		overflow:      base.Counter("udp.dropped_overflow"),
		tooLarge:      base.Counter("udp.dropped_too_large"),
		noInterface:   base.Counter("udp.dropped_no_interface"),
		foreign:       base.Counter("udp.dropped_other_subnet"),
		changes:       base.Counter("udp.interface_changes"),
		probes:        base.Counter("udp.probes_sent"),
	}}
	l.probers = map[string]*prober{}
	l.flush = l.endTurn
	l.standby, l.ratesTimer = base.NewTimer(l.announce), base.NewTimer(l.askRates)
	return l, nil
}

// Start fails only for a cause that waiting will not mend. With no interface
// the node runs, and joins when one comes.
func (l *layer) Start() error {
	l.watcher = newWatcher(l) // Before the first look, so that no change is missed.
	l.discards = openDiscardCounter()
	err := l.apply(l.watcher.survey(l.list()))
	if err != nil && len(l.links) == 0 {
		l.watcher.events.close()
		l.watcher.home.close()
		l.discards.close()
		return err
	}
	l.open = true
	l.announced = l.visible()
	l.watcher.start()
	return nil
}

// Stop sends what the layers above left as their goodbye, and closes.
func (l *layer) Stop() {
	if !l.open {
		return
	}
	l.open = false
	l.watcher.stop()
	for _, k := range l.links {
		l.write(k)
		k.closeAfterSending()
	}
	l.links, l.announced = nil, nil
	l.dropIdleProbers()
	l.discards.close()
}

// Wait returns when the layer's goroutines have ended.
func (l *layer) Wait() { l.running.Wait() }

// Interfaces lists the interfaces that are up.
func (l *layer) Interfaces() []stack.Interface { return l.announced }
