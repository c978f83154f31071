package unicast

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// keyedPair returns two stations with keys. Whatever they deliver must have been sealed.
func keyedPair(t *testing.T, seed uint64, bestEffort bool) (n *network, a, b *station) {
	n = newNetwork(t, seed)
	n.keyed, n.bestEffort = true, bestEffort
	a, b = n.pair()
	a.onUp = func(p *stack.Packet) {
		if p.Flags&delivery.Sealed == 0 {
			t.Error("a packet was delivered without a seal")
		}
	}
	b.onUp = a.onUp
	return n, a, b
}

// inject hands a station bytes that seem to come from another.
func (h *station) inject(from *station, content []byte) {
	p := stack.NewPacket(content)
	p.From, p.To = from.ID, h.ID
	h.do(func() { h.Up(p) })
}

// record keeps a copy of each packet of a kind that the network carries.
func (n *network) record(kind byte) *[][]byte {
	var copies [][]byte
	n.filter = func(p *stack.Packet) bool {
		if kindOf(p) == kind {
			copies = append(copies, bytes.Clone(p.Bytes()))
		}
		return true
	}
	return &copies
}

func (h *station) of(other *station) *peer {
	g := h.groups[testGroup]
	return g.peers[g.roster.Find(other.ID, other.incarnation)]
}

func TestWhatSealingCosts(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	sealed := n.record(kindSealed)
	a.send(b, 0, 1)
	n.run(3 * n.delay)
	b.expect(a, numbers(0, 1))

	// The answer, and all that follows, uses the same session.
	a.send(b, 1, 2)
	b.send(a, 0, 1)
	n.run(n.delay)
	a.expect(b, numbers(0, 1))
	b.expect(a, numbers(0, 2))
	if got := a.counter("handshakes") + b.counter("handshakes"); got != 1 {
		t.Errorf("%d handshakes", got)
	}
	for _, packet := range *sealed {
		if len(packet) != 14+100+17 || bytes.Contains(packet, make([]byte, 16)) {
			t.Errorf("100 bytes, mostly zeros, went as %x", packet)
		}
	}
	if a.of(b).Credential != b.self.Credential() || b.of(a).Credential != a.self.Credential() {
		t.Error("the credentials are not those of the two")
	}
}

func TestBothInitiateAtOnce(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	a.send(b, 0, 5)
	b.send(a, 0, 5)
	n.run(3 * n.delay)
	a.expect(b, numbers(0, 5))
	b.expect(a, numbers(0, 5))
	n.run(time.Second)
	n.expectIdle()
}

func TestScopedPacketsNeedNoHandshake(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	b.onUp, n.filter = nil, dropAll
	a.share(0, b.ID)
	n.filter = nil
	n.run(5 * time.Second)
	b.expect(a, numbers(0, 1))
	if a.counter("handshakes") != 0 || a.counter("retransmitted") == 0 {
		t.Errorf("the counters are %v", a.Counters())
	}
}

// TestRelayAlters flips each bit of each packet that has a proof, from the kind's end on. The
// distance to the lowest number is left alone, since a relay can cause gaps in any case.
func TestRelayAlters(t *testing.T) {
	for _, kind := range []byte{kindInitiation, kindResponse, kindSealed} {
		for at, size := 1, 2; at < size; at++ {
			n, a, b := keyedPair(t, 1, false)
			altered := false
			n.filter = func(p *stack.Packet) bool {
				if kindOf(p) == kind && !altered && at != 13 {
					p.Bytes()[at] ^= 1 << (at % 8)
					altered, size = true, p.Len()
				}
				return true
			}
			a.send(b, 0, 3)
			n.run(20 * time.Second)
			b.expect(a, numbers(0, 3))
			if a.of(b).Credential != b.self.Credential() || b.of(a).Credential != a.self.Credential() {
				t.Fatalf("kind %d, byte %d: a credential was altered", kind, at)
			}
		}
	}
}

func TestRelayReplaysReordersAndReflects(t *testing.T) {
	for _, bestEffort := range []bool{false, true} {
		n, a, b := keyedPair(t, 1, bestEffort)
		a.do(func() { a.Identify(testGroup, a.Roster(testGroup).Current(b.ID)) })
		n.run(time.Second)
		sealed := n.record(kindSealed)
		a.send(b, 0, 3)
		n.run(time.Second)
		recorded := *sealed

		for _, packet := range recorded {
			b.inject(a, packet)

			moved := bytes.Clone(packet) // To the next free place.
			binary.BigEndian.PutUint32(moved[9:], 4)
			b.inject(a, moved)

			reflected := bytes.Clone(packet)
			copy(reflected[1:], packet[5:9])
			copy(reflected[5:], packet[1:5])
			a.inject(b, reflected)
		}
		n.run(time.Second)
		a.send(b, 3, 4)
		n.run(time.Second)
		a.expect(b)
		b.expect(a, numbers(0, 4))

		// Nor does a later run take the recording, though it has the same key and even incarnation.
		later := n.start(b.ID)
		later.do(func() { later.SetIdentity(b.self, later.random) })
		later.incarnations[b.incarnation] = later.groups[testGroup]
		later.see(a)
		for _, packet := range recorded {
			later.inject(a, packet)
		}
		later.expect(a)
	}
}

func TestReplayAfterTheNumbersHaveBeenLedAround(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	sealed := n.record(kindSealed)
	a.send(b, 0, 1)
	n.run(time.Second)
	n.filter = dropAll
	for step := range uint32(4) {
		probe := stack.NewPacket(nil)
		header{flags: kindProbe, from: a.incarnation, to: b.incarnation, seq: 1 + (step+1)<<30}.push(probe)
		b.inject(a, probe.Detach())
	}
	b.inject(a, (*sealed)[0])
	b.expect(a, numbers(0, 1), aGap, aGap, aGap, aGap)
}

func TestSealedNumbersWrap(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	a.groups[testGroup].first = 3<<32 - 5
	n.loss = 0.2
	a.send(b, 0, 20)
	n.run(time.Minute)
	b.expect(a, numbers(0, 20))
}

func TestARunProvesOnlyOneKey(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	a.send(b, 0, 1)
	n.run(time.Second)
	proved := a.of(b).Credential

	b.do(func() {
		b.SetIdentity(n.newSelf(b.ID), b.random)
		b.of(a).keyring = keyring{}
	})
	a.send(b, 1, 2)
	b.send(a, 0, 1)
	n.run(time.Minute)
	a.expect(b)
	b.expect(a, numbers(0, 1))
	if a.of(b).Credential != proved {
		t.Error("the credential has changed")
	}
}

func TestLostSessionIsMadeAgain(t *testing.T) {
	for _, initiator := range []bool{true, false} {
		n, a, b := keyedPair(t, 1, false)
		a.send(b, 0, 1)
		n.run(time.Second)
		loser := map[bool]*peer{true: a.of(b), false: b.of(a)}[initiator]
		a.do(func() { loser.keyring = keyring{} })
		a.send(b, 1, 3)
		b.send(a, 0, 2)
		n.run(15 * time.Second)
		a.expect(b, numbers(0, 2))
		b.expect(a, numbers(0, 3))
		n.expectIdle()
	}
}

func TestAbsentMemberGetsItSealedOnItsReturn(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	a.see()
	a.send(b, 0, 50)
	n.run(5 * time.Minute)
	if n.frames != 0 {
		t.Errorf("%d frames were sent to nobody", n.frames)
	}
	a.see(b)
	n.run(time.Second)
	b.expect(a, numbers(0, 50))
}

func TestRefusedMemberGetsOnlyScopedPackets(t *testing.T) {
	n, a, b := keyedPair(t, 1, false)
	b.onUp = nil
	a.Roster(testGroup).Refuses = func(*delivery.Peer) bool { return true }
	sealed := n.record(kindSealed)
	first, scoped, last := a.track(b, 0), a.share(1, b.ID), a.track(b, 2)
	n.run(10 * time.Second)
	b.expect(a, aGap, numbers(1, 2), aGap)
	got := fmt.Sprint(outcome(first), "; ", outcome(scoped), "; ", outcome(last))
	if want := "0 have, 1 lack, done true; 1 have, 0 lack, done true; 0 have, 1 lack, done true"; got != want || len(*sealed) > 0 {
		t.Errorf("the receipts are %q, and %d packets were sealed", got, len(*sealed))
	}
	n.expectIdle()
}

func TestBestEffortWaitsForTheSessionButNotForLong(t *testing.T) {
	n, a, b := keyedPair(t, 1, true)
	a.stream(b, 5)
	n.run(3 * n.delay)
	b.expect(a, numbers(0, 5))

	deaf := n.start(3)
	a.see(b, deaf)
	a.stream(deaf, 5)
	n.run(sessionWait - ms)
	if got := a.counter("refused"); got != 0 {
		t.Errorf("%d packets were dropped early", got)
	}
	n.run(2 * ms)
	if got := a.counter("refused"); got != 5 {
		t.Errorf("%d of 5 packets were dropped", got)
	}
}
