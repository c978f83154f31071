package jolsr

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// pinger holds the pings that wait for an answer, by a random number. Every node
// that a ping reaches adds its id, and the last sends the list back.
type pinger struct {
	*env
	forwarder *forwarder
	pings     map[uint32]func(path []stack.NodeID)
}

func (p *pinger) ping(to stack.NodeID, done func(path []stack.NodeID)) (cancel func()) {
	if to == p.ID {
		done([]stack.NodeID{p.ID})
		return func() {}
	}
	number := p.Rand.Uint32()
	p.pings[number] = done
	p.forwarder.originate(packet.Ping, to, stack.NewPacket(binary.BigEndian.AppendUint32(nil, number)))
	return func() { delete(p.pings, number) }
}

func (p *pinger) handlePong(body []byte) {
	r := wire.NewReader(body)
	number := r.U32()
	done := p.pings[number]
	if done == nil {
		return
	}
	delete(p.pings, number)
	path := []stack.NodeID{p.ID}
	for r.Len() >= 4 {
		path = append(path, stack.NodeID(r.U32()))
	}
	done(path)
}
