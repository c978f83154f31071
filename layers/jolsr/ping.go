package jolsr

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// pinger holds the pings that wait for an answer, by a random number. Every node
// that a ping reaches adds its id, and the last sends the list back.
type pinger struct {
	pings map[uint32]func(path []stack.NodeID)
}

// Ping implements routing.Pinger.
func (l *layer) Ping(to stack.NodeID, done func(path []stack.NodeID)) (cancel func()) {
	if to == l.ID {
		done([]stack.NodeID{l.ID})
		return func() {}
	}
	if l.pings == nil {
		l.pings = map[uint32]func([]stack.NodeID){}
	}
	number := l.Rand.Uint32()
	l.pings[number] = done
	l.originate(kindPing, to, stack.NewPacket(binary.BigEndian.AppendUint32(nil, number)))
	return func() { delete(l.pings, number) }
}

func (l *layer) handlePong(p *stack.Packet) {
	defer p.Release()
	r := wire.NewReader(p.Bytes())
	number := r.U32()
	done := l.pings[number]
	if done == nil {
		return
	}
	delete(l.pings, number)
	path := []stack.NodeID{l.ID}
	for r.Len() >= 4 {
		path = append(path, stack.NodeID(r.U32()))
	}
	done(path)
}
