package wiretest

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
)

const future = "from a later release"

var long = strings.Repeat("0123456789", 400)

func newPeer(name string) *peer {
	return &peer{routing: routing{name: name, tag: "medic", group: "rescue"}}
}

func TestPeerIsAMember(t *testing.T) {
	for _, protocol := range []string{"OMOLSR", "OMOLSR(tree=radio)", "OMOLSR(tree=mst)"} {
		t.Run(protocol, func(t *testing.T) { converse(t, newPeer("peer"), mchannel.Config{Protocol: protocol}) })
	}
	t.Run("of a later release, with a network key", func(t *testing.T) {
		p := newPeer("peer")
		p.later, p.sealer = []byte(future), &sealer{key: secret, salt: []byte("twelve bytes"), challenge: []byte("are you live")}
		converse(t, p, mchannel.Config{Keys: []secure.Key{must(secure.ParseKey(keyLine))}})
	})
}

// converse takes a peer through its life on the line peer, near, far.
func converse(t *testing.T, p *peer, config mchannel.Config) {
	n := start(t, 3, config, map[int]*peer{1: p})
	near, far := n.join(2, "rescue"), n.join(3, "rescue")
	n.do(p, func() { p.advertise(false); p.sync() })
	n.Run(30 * time.Second) // A link that is not kept up would be lost by now.
	it, err := far.Lookup("peer")
	if err != nil {
		t.Fatal(err)
	}
	n.equal("the far node's tags", p.adverts[id(3)].tags, []string{"real"})
	n.equal("the digest", p.heardDigest, p.digest())
	path := must(n.Node(2).Path(it, mchannel.Route{}))
	n.equal("the peer's profile", fmt.Sprint(path.Bandwidth, path.Delay, path.Cost), "2000000 7ms 5")
	_, hops, err := n.Node(3).Ping(n.soon(), it)
	n.equal("a ping of the peer", fmt.Sprint(hops, err), "[node3 node2 peer] <nil>")
	n.do(p, func() { p.route(2, id(3), u32(77)) })
	n.equal("the pong", p.pong, cat(u32(77), u32(id(2)), u32(id(3))))

	n.do(p, func() {
		p.send(1, 0, whole("whole"))
		p.send(2, 0, bundle("one", "two"))
		for i, piece := range pieces(9, long) {
			p.send(3+byte(i%2), 0, piece)
		}
		p.sendTo(id(2), whole("psst"))
		p.sendTo(id(3), whole("psst"))
	})
	for i, m := range []member{near, far} {
		s, name := p.with(id(2+i)), fmt.Sprint(" node", 2+i)
		n.equal("group and private acks of"+name, []uint32{s.groupAcked, s.acked}, []uint32{p.number, 1})
		texts := []string{"a", "b", "c", long, ""}
		for _, text := range texts {
			for _, options := range [][]mchannel.SendOption{nil, {mchannel.NearestWith("medic")}, {mchannel.Within(2)}} {
				n.equal("Send", m.Send(n.soon(), []byte(text), options...), nil)
			}
		}
		n.equal("Flush", m.Flush(n.soon()), nil)
		for _, stream := range []string{"group", "private", "scoped"} {
			n.equal(stream+name, p.inbox[stream+name], texts)
		}
	}
	n.equal("items that the neighbour has acknowledged", p.acked, p.next)
	n.equal("items that it has repeated", p.repeats, 0)

	n.do(p, func() { p.send(4, 2, varint(0)) })
	n.do(p, func() { p.advertise(true); p.frame(1|16, nil); p.timer.Stop() })
	for i, m := range []member{near, far} {
		n.equal("events", m.events, map[string][]string{
			"view": {"joined", "left, clean: true"}, "group": {"whole", "one", "two", long}, "private": {"psst"},
		})
		n.noComplaints(2 + i)
	}
	for _, neighbour := range n.Node(2).Neighbours() {
		n.equal("a two-way link after the goodbye", neighbour.TwoWay, neighbour.Member.Name() == "node3")
	}
}

func TestALaterReleaseReachesItsLikeThroughThisOne(t *testing.T) {
	a, b := newPeer("peer"), newPeer("other")
	a.later = []byte(future)
	n := start(t, 4, mchannel.Config{}, map[int]*peer{1: a, 4: b})
	m := n.join(3, "rescue")
	n.do(b, func() { b.advertise(false) })
	n.do(a, func() { a.advertise(false); a.sync() })
	hasTail := func() bool { return strings.HasSuffix(string(b.adverts[id(1)].rest), future) }
	n.equal("the flooded advert has its extra bytes", hasTail(), true)
	n.do(b, func() { delete(b.adverts, id(1)); b.sync() })
	n.equal("the synced advert has them", hasTail(), true)
	n.do(a, func() { a.delta() })
	n.do(b, func() { delete(b.adverts, id(1)); b.sync() })
	n.equal("the number after a DELTA", b.adverts[id(1)].number, a.adverts[id(1)].number)
	n.equal("the advert has them after a DELTA", hasTail(), true)

	n.do(a, func() {
		a.frame(1, nil, a.message(222, 255, a.later))
		a.frame(1, nil, a.message(209, 255, u8(2), a.later, u8(0, 0, 0)))
		a.route(127, id(4), a.later)
		a.route(128, id(4), a.later)
		a.route(255, id(3), a.later)
		a.sendTo(id(3), whole("still here"))
	})
	n.equal("what crossed the relays", b.unknown, map[byte]string{222: future, 209: future + "\x00\x00\x00", 128: future})
	n.equal("events", m.events, map[string][]string{"view": {"joined"}, "private": {"still here"}})
	n.noComplaints(2)
	n.noComplaints(3)
}

func TestAMessageThatCannotBeReadIsAGap(t *testing.T) {
	for name, unreadable := range map[string][]byte{
		"a later flag": cat(u8(0x40), []byte("2")), "a bundle cut short": u8(1, 9, '2'), "a piece cut short": u8(2, 0, 0),
	} {
		p := newPeer("peer")
		n := start(t, 2, mchannel.Config{}, map[int]*peer{1: p})
		m := n.join(2, "rescue")
		n.do(p, func() { p.advertise(false); p.sync() })
		n.do(p, func() {
			for _, content := range [][]byte{whole("1"), unreadable, whole("3")} {
				p.sendTo(id(2), content)
			}
		})
		n.equal(name, m.events, map[string][]string{"view": {"joined", "gap"}, "private": {"1", "3"}})
	}
}
