package wiretest

import (
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// These tests pin, in both directions, what lets a neighbour stay silent. The first release
// passes over all of it.

const (
	chunkAck, chunkPosition, noteRider = 2, 4, 18
	takesPositions                     = 32 // A flag of a FRAME.
	takesRiders                        = 32 // A flag of REPAIR's data.
)

func TestPositionToANode(t *testing.T) {
	n, p, _, _ := meet(t)
	n.equal("node2's flag", p.heardFlags&takesPositions, byte(takesPositions))
	position := func(listener uint32, count int) {
		clear(p.chunks)
		n.do(p, func() { p.frame(1, chunk(chunkPosition, u8(1), u32(70), u16(count), u8(bloomHash(listener)))) })
	}
	n.Run(5 * time.Second)
	position(id(9), 2)
	n.equal("the answer to a position for another", p.chunks[chunkAck], reader(nil))
	position(p.neighbour, 2)
	n.equal("the answer when only those are missing", p.chunks[chunkAck], reader(nil))
	position(p.neighbour, 3)
	if nack := p.chunks[chunkAck]; len(nack) < 15 {
		t.Errorf("the answer to a position is %x", nack)
	} else {
		n.equal("the NACK's broadcasts", []any{nack[0] & 4, []byte(nack[len(nack)-6:])}, []any{byte(4), cat(u32(70), u8(1, 0))})
	}
	n.noComplaints(2)
}

func TestWrappedPollIsAnsweredInKind(t *testing.T) {
	const chunkWrapped, poll = 5, 2
	n, p, _, _ := meet(t)
	ask := func(to uint32) reader {
		clear(p.chunks)
		n.do(p, func() { p.frame(1, chunk(chunkWrapped, u32(to), u8(poll))) })
		return p.chunks[chunkWrapped]
	}
	n.Run(5 * time.Second)
	n.equal("the answer to a poll of another", ask(id(9)), reader(nil))
	if answer := ask(p.neighbour); len(answer) < 6 {
		t.Errorf("the answer to a wrapped poll is %x", answer)
	} else {
		n.equal("its addressee and first chunk", []any{[]byte(answer[:4]), answer[5]}, []any{u32(p.id), byte(chunkAck)})
	}
	n.noComplaints(2)
}

func TestPositionOfANode(t *testing.T) {
	p := newPeer("peer")
	p.flags = takesPositions
	n := start(t, 3, mchannel.Config{}, map[int]*peer{1: p})
	m := n.join(2, "rescue")
	n.join(3, "rescue")
	n.do(p, func() { p.advertise(false); p.sync() })
	n.Run(20 * time.Second)
	p.with(id(2)).mute, p.silent = true, true
	clear(p.chunks)
	n.equal("Send", m.Send(n.soon(), []byte("x")), nil)
	n.Run(3 * time.Second)
	position := p.chunks[chunkPosition]
	n.equal("the position", []byte(position.take(7)), cat(u8(1), u32(p.awaited[1]-1), u16(1)))
	n.equal("its audience", slices.Sorted(slices.Values(position)), u8(bloomHash(id(3)), bloomHash(id(1))))
}

func TestRidersOfANode(t *testing.T) {
	for length, want := range map[int]func(p *peer) []byte{
		2: func(p *peer) []byte { return run(p.id, p.incarnation, 2) },
		3: func(p *peer) []byte { return cat(run(p.id, p.incarnation, 2, u32(id(3))), u32(p.id)) },
	} {
		p := newPeer("peer")
		n := start(t, length, mchannel.Config{}, map[int]*peer{1: p})
		n.join(length, "rescue")
		n.do(p, func() { p.advertise(false); p.sync() })
		n.do(p, func() { p.send(1, 0, whole("1")) })
		n.do(p, func() { // With no poll.
			p.route(1, id(length), u8(0, 1), u64(rescueID), u32(p.id), u16(2), u8(1, takesRiders), u32(p.incarnation), u32(2), varint(1), whole("2"))
		})
		n.Run(10 * time.Second)
		n.equal("the note", []byte(p.chunks[noteRider]), want(p))
		n.equal("acknowledged by other means", p.with(id(length)).groupAcked, uint32(1))
	}
}

func TestRidersToANode(t *testing.T) {
	for name, c := range map[string]struct {
		sender int
		note   func(own uint32) []byte
	}{
		"from a neighbour": {2, func(own uint32) []byte { return run(id(2), own, 1) }},
		"through a relay":  {3, func(own uint32) []byte { return cat(run(id(3), own, 1, u32(id(1))), u32(id(2))) }},
	} {
		p := newPeer("peer")
		n := start(t, c.sender, mchannel.Config{}, map[int]*peer{1: p})
		m := n.join(c.sender, "rescue")
		n.do(p, func() { p.advertise(false); p.sync() })
		p.with(id(c.sender)).mute = true
		n.equal("Send", m.Send(n.soon(), nil), nil)
		n.equal(name+": Flush succeeds before the note", m.Flush(n.soon()) == nil, false)
		n.do(p, func() { p.frame(1, chunk(noteRider, c.note(p.incarnationOf(id(c.sender))))) })
		n.equal(name+": Flush", m.Flush(n.soon()), nil)
		n.noComplaints(2)
	}
}
