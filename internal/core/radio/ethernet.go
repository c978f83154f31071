package radio

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const wireRate = 10_000_000 // bit/s

// ethernet is one wire that all vertices share, with a filter that lets a frame reach only the
// sender's neighbours. Frames wait in one queue, and none collides or is sent again.
type ethernet struct {
	*Medium
	freeAt time.Duration // When all that waits will have been sent.
}

func (m *ethernet) send(f *frame) {
	now, takes := m.clock.Now(), sendingTime(len(f.data)+Headers, wireRate)
	m.count(f, now)
	m.stats.addAirtime(f.cause, takes)
	defer m.finish(f)
	start := max(now, m.freeAt)
	if overflows(start-now, wireRate) {
		m.stats.QueueDrops++
		return
	}
	m.freeAt = start + takes
	f.from.backlog.add(m.freeAt)
	for _, a := range m.arcsFor(f) {
		if a.live && !m.lost(f, a) {
			m.forward(f, a, m.freeAt)
		}
	}
}

// full counts only the port's own frames, so that busy senders take turns.
func (m *ethernet) full(p *port, _ netip.AddrPort) bool {
	roomAt := p.backlog.roomAt()
	if roomAt > m.clock.Now() {
		p.room.By(roomAt)
	}
	return roomAt > m.clock.Now()
}

func (*ethernet) costs(bandwidth int64) (unicast, broadcast stack.Airtime) {
	return ideal{}.costs(bandwidth)
}
