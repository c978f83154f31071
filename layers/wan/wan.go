// Package wan joins nodes across routed networks that carry no broadcasts, such as
// a campus, a cloud or a VPN. A node names any one that listens for peers, and
// finds the rest by gossip. To the routing layer they are one more network, called
// wan, so radio islands with an uplink each become one mesh.
//
// The package is apart from mchannel so that programs which do not use it do not
// link memberlist. To use it, put [Kind] among mchannel.Config.Layers. It needs one
// port, TCP and UDP, open between all peers; it does not traverse NAT. docs/wan.md
// has the details.
package wan

import (
	"errors"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/stack"
)

// Kind returns the layer, which stack strings call WAN.
func Kind(config Config) stack.Kind {
	config.Peers = slices.Clone(config.Peers)
	return stack.Kind{Name: "WAN", New: func(base *stack.Base) (stack.Layer, error) { return newLayer(base, config) }}
}

// family is IPv4 or IPv6. A member of memberlist has one address, which a peer of the other
// family could not reach, so each family has its own session and its own interface.
type family int

const (
	ipv4 family = iota
	ipv6
	families
)

func familyOf(addr netip.Addr) family {
	if addr.Unmap().Is4() {
		return ipv4
	}
	return ipv6
}

func (f family) other() family { return ipv4 + ipv6 - f }

// The interfaces have the last indices, since the transport counts its own from zero.
const lastIndex = 255

func (f family) index() int { return lastIndex - int(f) }

// familyAt returns the family of an interface, if it is one of this layer's.
func familyAt(index int) (f family, own bool) {
	f = family(lastIndex - index)
	return f, ipv4 <= f && f < families
}

// The layer's state belongs to the node's loop. Its goroutines enter by Do:
//
//	the reader    hands up datagrams, and gives the gossip its packets
//	the writer    sends what Down has queued
//	the gossip    runs memberlist, calls seeds and lost peers, and publishes a roster
//
// Invariants:
//   - The loop never waits for the network. Only Down adds to queue, and drops a packet
//     that would not fit; Full applies backpressure well before that.
//   - The loop knows the peers by a roster, which is replaced whole and never changed.
//   - A datagram goes up only if its handle is in the roster, and then as from the
//     address that its sender advertises.
type layer struct {
	*stack.Base
	settings
	transport stack.Transport
	sockets   *sockets
	gossip    *gossip
	running   sync.WaitGroup

	open       bool
	roster     *roster
	interfaces []stack.Interface
	queue      chan outgoing
	refused    atomic.Bool // Full has said yes since the last Room.
	count      counters
}

type counters struct {
	sent, sentBytes, received, receivedBytes *stack.Counter
	sendErrors, overflow, unknown            *stack.Counter
}

var _ interface {
	stack.Transport
	host.Diagnoser
	host.Tabler
	host.Waiter
} = (*layer)(nil)

func newLayer(base *stack.Base, config Config) (stack.Layer, error) {
	s, err := readSettings(config, base.Params)
	if err != nil {
		return nil, err
	}
	transport, err := stack.Need[stack.Transport](base, "a transport (UDP)")
	if err != nil {
		return nil, err
	}
	if _, sealed := stack.Find[interface{ SetKeys([]secure.Key) error }](base); sealed {
		return nil, errors.New("it must come before SECURE, or its datagrams would go in the clear")
	}
	counter := func(name string) *stack.Counter { return base.Counter("wan." + name) }
	l := &layer{Base: base, settings: s, transport: transport, roster: &roster{}, count: counters{
		sent: counter("sent"), sentBytes: counter("sent_bytes"), received: counter("received"),
		receivedBytes: counter("received_bytes"), sendErrors: counter("send_errors"),
		overflow: counter("dropped_overflow"), unknown: counter("dropped_unknown_peer"),
	}}
	l.gossip = newGossip(s, base.Log, func(r *roster) { l.Do(func() { l.setRoster(r) }) })
	return l, nil
}

// SetKeys gives the gossip the network's keys, which SECURE has checked.
func (l *layer) SetKeys(keys []secure.Key) error { return l.gossip.setKeys(keys) }

// Start fails only if the port cannot be had. Peers are called until they answer.
func (l *layer) Start() (err error) {
	l.sockets, err = listen(l.listen, l.anyPort)
	if err != nil {
		return err
	}
	if l.sockets.port != l.listen.Port() {
		l.Log.Info().Msgf("port %d is taken, so this node listens for peers on port %d", l.listen.Port(), l.sockets.port)
	}
	l.open, l.queue = true, make(chan outgoing, maxQueue)
	l.listInterfaces()
	l.running.Go(l.read)
	l.running.Go(func() {
		var users sync.WaitGroup
		users.Go(l.write)
		l.gossip.run(l.sockets)
		users.Wait()
		l.sockets.close()
	})
	return nil
}

// Stop sends what the layers above left as their goodbye, and leaves the gossip.
func (l *layer) Stop() {
	l.open = false
	_ = l.sockets.udp.SetWriteDeadline(time.Now().Add(2 * leaveWait)) // It fails only once closed.
	close(l.queue)
	l.gossip.stop()
}

// Wait returns when the layer's goroutines have ended.
func (l *layer) Wait() { l.running.Wait() }

// Interfaces lists those of the transport, and this layer's for each family in which it has an address.
func (l *layer) Interfaces() []stack.Interface { return l.interfaces }

func (l *layer) listInterfaces() {
	l.interfaces = slices.DeleteFunc(slices.Clone(l.transport.Interfaces()), func(f stack.Interface) bool {
		_, own := familyAt(f.Index)
		return own
	})
	for f := range families {
		if self := l.roster.in[f].self; self.IsValid() {
			own := l.iface
			own.Index, own.Addr = f.index(), self
			l.interfaces = append(l.interfaces, own)
		}
	}
}

func (l *layer) Notify(e stack.Event) {
	if _, changed := e.(stack.InterfacesChanged); changed {
		l.listInterfaces()
	}
	l.Above.Notify(e)
}

// setRoster takes a new roster. A new peer counts as a change of the interface, which
// has the routing layer greet it at once.
func (l *layer) setRoster(r *roster) {
	old := l.roster
	l.roster = r
	if l.open && (r.in[ipv4].adds(old.in[ipv4]) || r.in[ipv6].adds(old.in[ipv6])) {
		l.Notify(stack.InterfacesChanged{})
	}
}
