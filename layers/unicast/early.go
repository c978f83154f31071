package unicast

import (
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/stack"
)

// Packets from a member that has not been in the view yet wait for it, within these
// bounds. Views differ for a moment after every join, and dropping them would cost
// each first message a timeout.
const (
	maxEarly    = 256
	maxEarlyAge = 10 * time.Second
)

type earlyPacket struct {
	group  *group
	header header
	packet *stack.Packet
	at     time.Duration
}

// arrive takes any packet but an ack, whose header has been pulled.
func (l *layer) arrive(e earlyPacket) {
	g := e.group
	switch from := g.roster.Find(e.packet.From, e.header.from); {
	case g.left || l.Now()-e.at > maxEarlyAge:
		drop(e.packet, l.count.unknown)
	case from != nil && from.Met() && e.header.kind() >= kindInitiation:
		g.peer(from).takeHandshake(e.header.kind(), e.packet.Bytes())
		e.packet.Release()
	case from != nil && from.Met():
		g.peer(from).receiver().take(e.header, e.packet)
	default:
		if l.early.Len() == maxEarly {
			drop(l.early.Pop().packet, l.count.unknown)
		}
		l.early.Push(e)
	}
}

func (l *layer) replayEarly() {
	early := l.early
	l.early = ring.Queue[earlyPacket]{}
	for early.Len() > 0 {
		l.arrive(early.Pop())
	}
}
