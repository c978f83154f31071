// Package secure has the keys of networks and channels, and the layer SECURE, which
// encrypts and authenticates every datagram and drops replays. Applications need
// only the keys: a node whose mchannel.Config has Keys gets the layer by itself.
//
// Each run of a node seals with a subkey of its own, and ties each datagram to its
// source and destination addresses. A receiver takes nothing from a run until the
// run has answered a challenge, so recordings are worthless to a node that has
// restarted or never heard them. docs/security.md has the threat model and the wire
// format.
package secure

import (
	"errors"
	"fmt"
	"io"
	"net/netip"
	"slices"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Kind returns the layer, which stack strings call SECURE. It is built into every
// node, and takes its keys from mchannel.Config.Keys.
func Kind() stack.Kind { return stack.Kind{Name: "SECURE", New: newLayer} }

// layer seals all that goes down, and opens all that comes up.
//
// Invariants:
//   - No subkey seals twice with one nonce: a counter only grows, and a new run starts
//     before it would wrap.
//   - A datagram goes up only if it is authentic, its counter is new, and its run has
//     answered this node's challenge from that address.
//   - A proof raises the replay windows, so nothing that was sealed before it goes up.
//   - No challenge outlives the windows of a run that it has proved.
//   - Only an authentic datagram makes a peer. There are at most maxPeers, and at most
//     one proven for each linkAddr.
type layer struct {
	*stack.Base
	transport  stack.Transport
	interfaces []stack.Interface
	random     io.Reader

	keys          []*networkKey
	own           run
	sent          [2]uint64 // The next counter of each stream.
	introductions map[linkAddr]*introduction
	peerTable
	scratch
	mismatches
	count counters
}

type counters struct {
	sealed, opened, forged, replayed, unproven *stack.Counter
	challenges, proofs, evicted                *stack.Counter
}

var _ interface {
	stack.Transport
	host.Diagnoser
} = (*layer)(nil)

func newLayer(base *stack.Base) (stack.Layer, error) {
	transport, err := stack.Need[stack.Transport](base, "a transport (UDP)")
	if err != nil {
		return nil, err
	}
	if _, tooHigh := stack.Find[mesh.Membership](base); tooHigh {
		return nil, errors.New("it must come before JOLSR or OMCAST, whose packets would otherwise go in the clear")
	}
	counter := func(name string) *stack.Counter { return base.Counter("secure." + name) }
	l := &layer{Base: base, transport: transport, count: counters{
		sealed: counter("sealed"), opened: counter("opened"), forged: counter("dropped_forged"),
		replayed: counter("dropped_replayed"), unproven: counter("dropped_unproven"),
		challenges: counter("challenges_sent"), proofs: counter("proofs_accepted"), evicted: counter("table_full"),
	}}
	l.otherKey.count, l.noKey.count = counter("dropped_other_key"), counter("dropped_clear")
	l.peers, l.live, l.ports = map[peerID]*peer{}, map[linkAddr]*peer{}, map[int]*port{}
	l.introductions = map[linkAddr]*introduction{}
	return l, nil
}

// UseRandom takes salts and challenges from random in place of crypto/rand. It is for
// emulations, whose frames never leave the process, and comes before SetKeys.
func (l *layer) UseRandom(random io.Reader) { l.random = random }

// SetKeys makes the layer seal with the first key, and also accept a second.
// Neighbours that use a key which stays are not disturbed.
func (l *layer) SetKeys(keys []Key) error {
	if len(keys) < 1 || len(keys) > maxKeys {
		return fmt.Errorf("it takes one key, or two during a rotation, not %d", len(keys))
	}
	if slices.ContainsFunc(keys, Key.IsZero) {
		return errors.New("a key is the zero Key; get one from NewKey, ParseKey or ReadKeys")
	}
	old := l.keys
	l.keys = nil
	for _, key := range keys {
		if i := slices.IndexFunc(old, func(k *networkKey) bool { return *k.secret() == *key.secret() }); i >= 0 {
			l.keys = append(l.keys, old[i])
			continue
		}
		l.keys = append(l.keys, newNetworkKey(key))
		if key.short {
			l.Log.Warn().Msgf("a passphrase of fewer than %d characters can be guessed from one recorded datagram; "+
				"`mchannel keygen` makes a strong key", shortPhrase)
		}
	}
	for _, p := range slices.Clone(l.order) {
		if !slices.Contains(l.keys, p.key) {
			l.forget(p)
		}
	}
	if l.own.key != l.keys[0] {
		l.newRun()
	}
	l.otherKey.from, l.noKey.from = netip.Addr{}, netip.Addr{}
	return nil
}

func (l *layer) Start() error {
	if len(l.keys) == 0 {
		return errors.New("there is no key")
	}
	l.listInterfaces()
	return nil
}

// Interfaces lists those of the transport, with less room.
func (l *layer) Interfaces() []stack.Interface { return l.interfaces }

func (l *layer) listInterfaces() {
	l.interfaces = slices.Clone(l.transport.Interfaces())
	for i := range l.interfaces {
		l.interfaces[i].MTU -= seal.DatagramOverhead
	}
}

func (l *layer) Notify(e stack.Event) {
	if _, changed := e.(stack.InterfacesChanged); changed {
		l.listInterfaces()
	}
	l.Above.Notify(e)
}

// interfaceAt returns the zero Interface if none has that index.
func (l *layer) interfaceAt(index int) *stack.Interface {
	for i := range l.interfaces {
		if l.interfaces[i].Index == index {
			return &l.interfaces[i]
		}
	}
	return &stack.Interface{}
}

func (l *layer) Down(p *stack.Packet) {
	if p.Addr.IsValid() {
		l.send(seal.Unicast, p)
	} else {
		l.send(seal.Broadcast, p)
	}
}

func (l *layer) Up(p *stack.Packet) {
	if l.receive(p) {
		l.count.opened.Add(1)
		l.Above.Up(p)
	} else {
		p.Release()
	}
}

// receive reports whether p is now a datagram for the layers above.
func (l *layer) receive(p *stack.Packet) bool {
	from := linkAddr{p.Interface, p.Addr}
	if !seal.IsSealed(p.Bytes()) {
		l.reportMismatch(&l.noKey, from, noKeyText)
		return false
	}
	h := header(p.Pull(seal.DatagramHeader))
	id := peerID{from, h.runID()}
	sender := l.peers[id]
	r, known := l.runOf(id.run, sender)
	if !known {
		l.reportMismatch(&l.otherKey, from, otherKeyText)
		return false
	}
	authentic, forEveryone := l.open(&r, &h, p)
	if !authentic {
		l.count.forged.Add(1)
		return false
	}
	if sender == nil {
		sender = l.addPeer(id, r)
	}
	if !sender.windows[streamOf(h.kind())].Admit(h.counter()) {
		l.count.replayed.Add(1)
		return false
	}
	sender.heardAt = l.Now()
	switch {
	case forEveryone:
		l.broadcastHandshake(sender, &h, p.Bytes())
		return false
	case h.kind() == seal.Handshake:
		l.handshake(sender, &h, p.Bytes())
		return false
	}
	if !sender.proven {
		l.challenge(sender)
	}
	if !sender.proven || l.holds(sender) {
		l.count.unproven.Add(1)
		return false
	}
	sender.shown = true
	return true
}
