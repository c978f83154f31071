package mchannel

import (
	"maps"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/proto/rpc"
	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// top is the stack's upper end. It hands what arrives to the channels.
type top struct {
	*stack.Base
	node       *Node
	membership mesh.Membership
	private    delivery.Private
	sequencer  delivery.Sequencer
	router     routing.LinkState // Nil unless the routing layer shares its graph.
	datagrams  datagrams
	sealers    map[stack.GroupID]*seal.Channel // Of the channels that have a key.

	sent, sentBytes, received, receivedBytes, gaps, forged *stack.Counter
}

func (n *Node) topKind() stack.Kind {
	return stack.Kind{Name: "MCHANNEL", New: n.newTop, Needs: []*stack.Service{mesh.MembershipService, delivery.SequencerService}}
}

func (n *Node) newTop(base *stack.Base) (stack.Layer, error) {
	t := &top{
		Base: base, node: n, gaps: base.Counter("channel.gaps"),
		sealers: map[stack.GroupID]*seal.Channel{}, forged: base.Counter("channel.messages_forged"),
		sent: base.Counter("channel.messages_sent"), sentBytes: base.Counter("channel.sent_bytes"),
		received: base.Counter("channel.messages_received"), receivedBytes: base.Counter("channel.received_bytes"),
	}
	t.membership, _ = stack.Find[mesh.Membership](base)
	t.private, _ = stack.Find[delivery.Private](base)
	t.sequencer, _ = stack.Find[delivery.Sequencer](base)
	t.router, _ = stack.Find[routing.LinkState](base)
	t.private.SetIdentity(n.own, n.secrets)
	n.top = t
	return t, nil
}

// setSealer is called before a channel is entered, with nil if it has no key.
func (t *top) setSealer(group stack.GroupID, sealer *seal.Channel) {
	maps.DeleteFunc(t.sealers, func(id stack.GroupID, _ *seal.Channel) bool { return t.node.channels[id] == nil })
	if sealer != nil {
		t.sealers[group] = sealer
	}
}

func (t *top) Down(p *stack.Packet) {
	if sealer := t.sealers[p.Group]; sealer != nil && p.Flags&stack.Datagram == 0 {
		sealer.Seal(p, t.ID)
	}
	t.Below.Down(p)
}

func (t *top) Up(p *stack.Packet) {
	if p.Flags&stack.Datagram != 0 {
		t.takeDatagram(p)
		return
	}
	c := t.node.channels[p.Group]
	if c == nil {
		p.Release()
		return
	}
	scoped := p.Flags&stack.Scoped != 0
	m := Message{Private: p.To != 0 && !scoped, Scoped: scoped}
	from := c.roster.Find(p.From, p.Token)
	if from == nil { // A layer of the user's has made the packet.
		from = &delivery.Peer{Member: mesh.Member{ID: p.From}}
	}
	m.From = c.member(from)
	if m.Private && p.Flags&delivery.Sealed != 0 {
		m.SealedBy.key = from.Credential.Key
	}
	if sealer := t.sealers[p.Group]; m.Private && c.refusal(from) != nil || sealer != nil && !sealer.Open(p) {
		// It has taken a place in its sender's stream, perhaps that of a real message.
		from.Stream(p.To != 0).Reject()
		from.Gapped = true
		t.forged.Add(1)
		t.gaps.Add(1)
		c.post(Gap{From: m.From, Private: m.Private || scoped})
		p.Release()
		return
	}
	isCall := p.Flags&rpc.Flag != 0
	m.Data = c.inbox.keep(p)
	t.received.Add(1)
	t.receivedBytes.Add(len(m.Data))
	c.deliver(m, from.Incarnation, isCall)
}

// deliver takes a message from one incarnation of a member, which may be this node.
func (c *Channel) deliver(m Message, incarnation uint32, isCall bool) {
	c.logMessage(&m, incarnation)
	if isCall {
		c.takeCall(m)
	} else {
		c.post(m)
	}
}

func (t *top) Notify(event stack.Event) {
	channels := t.node.channels
	switch e := event.(type) {
	case stack.Room:
		t.node.wake()
	case mesh.GroupJoined:
		c := channels[e.Group]
		c.roster, c.incarnation = t.private.Roster(e.Group), e.Incarnation
		c.roster.OnProgress = t.node.wake
		c.roster.Refuses = func(p *delivery.Peer) bool { return c.refusal(p) != nil }
	case delivery.Joined:
		if c := channels[e.Group]; c != nil {
			c.post(Joined{Member: c.member(e.Peer), Returned: e.Returned, Restarted: e.Restarted})
			t.node.wake()
		}
	case delivery.Left:
		if c := channels[e.Group]; c != nil {
			c.post(Left{Member: c.member(e.Peer), Clean: e.Clean})
			t.node.wake()
		}
	case delivery.Gap:
		if c := channels[e.Group]; c != nil {
			t.gaps.Add(1)
			c.post(Gap{From: c.member(e.Peer), Private: e.Private})
		}
	}
}
