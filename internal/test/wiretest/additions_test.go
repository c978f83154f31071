package wiretest

import (
	"errors"
	"fmt"
	"testing"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// These tests pin, in both directions, the fields that the first release passes over. The peer
// does not know them, so the tests read and write those bytes themselves.

var unreadable = u8(0x40)

// meet returns the peer, the channel of its neighbour node2, and the streams between them.
func meet(t *testing.T) (network, *peer, member, *streams) {
	p := newPeer("peer")
	n := start(t, 2, mchannel.Config{}, map[int]*peer{1: p})
	m := n.join(2, "rescue")
	n.do(p, func() { p.advertise(false); p.sync() })
	return n, p, m, p.with(id(2))
}

// run is that of REPAIR's acknowledgements.
func run(sender, incarnation, number uint32, members ...[]byte) []byte {
	return cat(u32(sender), u32(incarnation), u32(number), varint(2*len(members)), cat(members...))
}

func TestLossReportsOfAReceiver(t *testing.T) {
	n, p, _, s := meet(t)
	n.do(p, func() {
		for _, content := range [][]byte{whole("1"), unreadable, unreadable, whole("4")} {
			p.sendTo(id(2), content)
			p.send(1, 0, content)
		}
	})
	n.equal("UNICAST's", s.lastAck, cat(u8(3), u32(p.incarnationOf(id(2))), u32(p.incarnation), u32(5), u32(2), varint(2)))
	n.equal("REPAIR's", s.lastAcks, cat(u64(rescueID), u8(0, 0),
		run(p.id, p.incarnation, 2), run(p.id, p.incarnation, 3), run(p.id, p.incarnation, 4, u32(id(2)))))
	n.equal("what the first release takes them for", []uint32{s.acked, s.groupAcked}, []uint32{4, 4})
}

func TestLossReportsToASender(t *testing.T) {
	for _, stream := range []string{"private", "group"} {
		n, p, m, s := meet(t)
		s.mute = true
		to := map[string]mchannel.SendOption{"private": mchannel.Nearest()}[stream]
		reached := make([]int, 4)
		for i := range reached {
			n.equal("Send", m.Send(n.soon(), nil, to, mchannel.Track(func(r mchannel.Receipt) { reached[i] = r.Reached })), nil)
		}
		n.Run(100 * time.Millisecond)
		n.do(p, func() {
			if own := p.incarnationOf(id(2)); stream == "private" {
				p.route(1, id(2), u8(3), u32(p.incarnation), u32(own), u32(5), u32(2), varint(2))
			} else {
				p.route(1, id(2), u8(0, 0, 6), u64(rescueID), u8(0, 0), run(id(2), own, 2), run(id(2), own, 3), run(id(2), own, 4, u32(p.id)))
			}
		})
		n.equal(stream+" receipts", reached, []int{1, 0, 0, 1})
		n.equal(stream+" Flush fails", errors.Is(m.Flush(n.soon()), mchannel.ErrUndelivered), true)
		n.noComplaints(2)
	}
}

func TestNameInAdmissions(t *testing.T) {
	n, p, m, s := meet(t)
	namePart := func(back int) []byte { return cat(u32(0), varint(back), varint(0)) }
	n.equal("Send", m.Send(n.soon(), []byte("x")), nil)
	n.Run(time.Second)
	n.equal("the first packet of node2", s.lastContent,
		cat(varint(3), u32(p.incarnation), varint(0), varint(0), namePart(0x1_6e_6f_64), namePart(0x1_65_32), whole("x")))

	var got []string
	m.Listen(func(event mchannel.Event) {
		if e, ok := event.(mchannel.Message); ok {
			got = append(got, fmt.Sprintf("%s from %s", e.Data, e.From.Name()))
		}
	})
	n.do(p, func() { // As a run that no advert has shown.
		content := cat(varint(3), u32(p.incarnationOf(id(2))), varint(0), varint(0), namePart(0x1_6d_65_64), namePart(0x1_69_63), whole("y"))
		p.route(1, id(2), u8(0, 1), u64(rescueID), u32(p.id), u16(1), u8(1, 1), u32(p.incarnation+1), u32(1), varint(1), content)
	})
	n.Run(29 * time.Second)
	n.equal("while another run of its node is in the view", got, []string(nil))
	n.Run(time.Second)
	n.equal("a stranger's message", got, []string{"y from medic"})
	n.noComplaints(2)
}

func TestStreamEndsOfALeavingNode(t *testing.T) {
	p := newPeer("peer")
	n := start(t, 2, mchannel.Config{History: time.Second}, map[int]*peer{1: p})
	m, s := n.join(2, "rescue"), p.with(id(2))
	n.do(p, func() { p.advertise(false); p.sync() })
	n.equal("Send", m.Send(n.soon(), nil), nil)
	n.Run(time.Second)
	s.mute = true
	for range 2 {
		n.equal("Send", m.Send(n.soon(), nil, mchannel.Nearest()), nil)
	}
	n.Run(5 * time.Second) // The node gives them up.
	s.mute = false
	n.equal("Leave", m.Leave(n.soon()), nil)
	n.equal("the end mark", []any{s.ended, s.lastContent}, []any{true, cat(varint(1), u32(p.incarnation), u32(3))})
}

func TestStreamEndsToAMember(t *testing.T) {
	for name, c := range map[string]struct {
		ends []byte
		want []string
	}{
		"with more than has come": {cat(u32(9), u32(3)), []string{"joined", "gap", "left, clean: false"}},
		"with all that has come":  {cat(u32(9), u32(2)), []string{"joined", "left, clean: false"}},
		"of the first release":    {nil, []string{"joined", "left, clean: false"}},
	} {
		n, p, m, _ := meet(t)
		n.do(p, func() { p.sendTo(id(2), whole("1")) })
		n.do(p, func() { p.send(1, 2, cat(varint(2), u32(7), u32(p.incarnationOf(id(2))), c.ends)) })
		n.do(p, func() { p.advertise(true) })
		n.equal(name, m.events, map[string][]string{"view": c.want, "private": {"1"}})
		n.noComplaints(2)
	}
}
