package radio

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/cause"
)

// wifiQueue is the most frames that a station holds, the one in service included.
const wifiQueue = 128

// wifi is the distributed coordination function of IEEE 802.11, with basic access.
// The frame at the head of a station's queue goes round this cycle:
//
//	contend → (resume ⇄ freeze) → transmit → transmitted → conclude
//	                          the addressee: acknowledge → acknowledged
type wifi struct {
	*Medium
	*phy
	agenda  agenda
	timer   *loop.Timer   // For the agenda's first event.
	now     time.Duration // The agenda's time, which may lag the loop's.
	running bool
}

// station is the MAC of one port.
type station struct {
	port *port

	// The air as it senses it.
	signals    int           // Frames on the air that it hears, its own included.
	decoding   *station      // The sender of the only one, if it was so from its start.
	deferUntil time.Duration // The NAV or EIFS, without the DIFS that follows.
	audience   []*arc        // Those who hear what it is sending.

	queue    ring.Queue[*frame]
	owesRoom bool

	// The frame in service.
	contending bool
	slots      int           // Of backoff left at countFrom.
	countFrom  time.Duration // Valid while access is set.
	attempts   int
	addressee  *arc // Nil for a broadcast, and when nobody in range has the address.
	arrived    bool // Filters duplicates, as a sequence number would.
	acked      bool

	answering   *station    // Whom it owes an ACK.
	answerCause cause.Cause // Of the frame that it answers.

	access, end, timeout, ackStart, ackEnd event
}

func newWifi(m *Medium, p *phy) *wifi {
	w := &wifi{Medium: m, phy: p}
	w.timer = m.clock.NewTimer(func() {
		w.catchUp()
		w.timer.By(w.agenda.Next())
	})
	return w
}

func (w *wifi) station(p *port) *station {
	if p.station == nil {
		p.station = w.newStation(p)
	}
	return p.station
}

func (w *wifi) newStation(p *port) *station {
	s := &station{port: p}
	s.access.Owner = func() { w.transmit(s) }
	s.end.Owner = func() { w.transmitted(s) }
	s.timeout.Owner = func() { w.conclude(s) }
	s.ackStart.Owner = func() { w.acknowledge(s) }
	s.ackEnd.Owner = func() { w.acknowledged(s) }
	return s
}

// catchUp runs the events that are due by the loop's time.
func (w *wifi) catchUp() {
	if w.running { // A hook made a node send.
		return
	}
	w.running = true
	for w.agenda.Next() <= w.clock.Now() {
		w.now = w.agenda.Next()
		run := w.agenda.Pop()
		run()
	}
	w.now, w.running = w.clock.Now(), false
}

func (w *wifi) send(f *frame) {
	w.catchUp()
	s := w.station(f.from)
	if s.queue.Len() == wifiQueue {
		w.stats.QueueDrops++
		w.release(f)
	} else {
		s.queue.Push(f)
		if s.queue.Len() == 1 {
			w.contend(s)
		}
	}
	w.timer.By(w.agenda.Next())
}

func (w *wifi) full(p *port, _ netip.AddrPort) bool {
	s := w.station(p)
	full := s.queue.Len() > 1
	s.owesRoom = s.owesRoom || full
	return full
}

// contend backs off even on idle air, where the standard would send at once.
// Emulated nodes take no time to think, so all that answer one broadcast would
// otherwise collide for certain.
func (w *wifi) contend(s *station) {
	s.contending = true
	s.slots = w.rand.IntN(min(w.minWindow<<s.attempts, maxWindow))
	w.resume(s)
}

func (w *wifi) resume(s *station) {
	if s.contending && s.signals == 0 && !s.access.Queued() {
		s.countFrom = max(w.now, s.deferUntil) + w.difs()
		w.agenda.set(&s.access, w.backoffEnd(s), beginning)
	}
}

func (w *wifi) backoffEnd(s *station) time.Duration {
	return s.countFrom + time.Duration(s.slots)*w.slot
}

// freeze stops the backoff. Sensing a frame takes a slot, so a station whose turn
// comes sooner still sends.
func (w *wifi) freeze(s *station) {
	if s.access.Queued() && w.backoffEnd(s) >= w.now+w.slot {
		w.agenda.Remove(&s.access)
		s.slots -= int(max(0, w.now-s.countFrom+w.slot-1) / w.slot)
	}
}

// raise puts a signal from s on the air for a time, and sets its end.
func (w *wifi) raise(s *station, why cause.Cause, lasts time.Duration, end *event) {
	w.stats.addAirtime(why, lasts)
	w.agenda.set(end, w.now+lasts, ending)
	w.sense(s, nil)
	s.audience = s.audience[:0]
	for _, a := range s.port.arcs {
		if a.live {
			s.audience = append(s.audience, a)
			w.sense(w.station(a.to), s)
		}
	}
}

func (w *wifi) sense(s, sender *station) {
	s.decoding = nil
	s.signals++
	if s.signals == 1 {
		s.decoding = sender
	}
	w.freeze(s)
}

// fade ends at s a signal from sender, and reports whether s had it to itself. After
// a unicast, or a frame that it could not read, s leaves time for an ACK.
func (w *wifi) fade(s, sender *station, unicast bool) bool {
	clean := s.decoding == sender
	s.decoding = nil
	s.signals--
	if unicast || !clean && s != sender {
		s.deferUntil = w.now + w.sifs + w.ackTime()
	}
	w.resume(s)
	return clean
}

func (w *wifi) transmit(s *station) {
	s.contending = false
	if !s.port.works() {
		for s.queue.Len() > 0 {
			w.dequeue(s)
		}
		return
	}
	f := *s.queue.At(0)
	mode := w.broadcast
	s.addressee = nil
	if !f.broadcast() {
		mode = w.unicast
		s.addressee = w.route(s.port, f.to)
		if s.addressee != nil {
			mode = mode.atMost(s.addressee.rate)
		}
	}
	s.attempts++
	if s.attempts > 1 {
		w.stats.Retries++
	}
	w.raise(s, f.cause, mode.onAir(len(f.data)+Headers+macHeaders), &s.end)
	w.count(f, w.now)
}

func (w *wifi) transmitted(s *station) {
	f := *s.queue.At(0)
	unicast := !f.broadcast()
	w.fade(s, s, unicast)
	for _, a := range s.audience {
		hearer := a.to.station
		clean := w.fade(hearer, s, unicast)
		switch {
		case unicast && a != s.addressee, !a.live, a.to.vertex.asleep:
		case !clean:
			w.stats.Collisions++
		case w.lost(f, a):
		case !unicast:
			w.forward(f, a, w.now)
		default:
			hearer.answering, hearer.answerCause = s, f.cause
			w.agenda.set(&hearer.ackStart, w.now+w.sifs, beginning)
			if !s.arrived {
				s.arrived = true
				w.forward(f, a, w.now)
			}
		}
	}
	w.batch = w.batch[:0]
	if unicast {
		w.agenda.set(&s.timeout, w.now+w.sifs+w.ackTime(), timingOut)
	} else {
		w.next(s)
	}
}

// acknowledge sends without sensing the air, as the standard has it.
func (w *wifi) acknowledge(s *station) {
	if s.port.works() {
		w.raise(s, s.answerCause, w.ackTime(), &s.ackEnd)
	}
}

func (w *wifi) acknowledged(s *station) {
	w.fade(s, s, false)
	for _, a := range s.audience {
		clean := w.fade(a.to.station, s, false)
		switch {
		case a.to.station != s.answering || !a.live:
		case !clean:
			w.stats.Collisions++
		default:
			s.answering.acked = !w.happens(a.loss) && !w.happens(w.loss)
		}
	}
}

// conclude ends an attempt at a unicast, when its ACK has ended or should have.
func (w *wifi) conclude(s *station) {
	switch {
	case s.acked:
		w.next(s)
	case s.attempts == maxAttempts:
		w.stats.GivenUp++
		w.next(s)
	default:
		w.contend(s)
	}
}

func (w *wifi) next(s *station) {
	w.dequeue(s)
	if s.queue.Len() > 0 {
		w.contend(s)
	}
}

func (w *wifi) dequeue(s *station) {
	w.release(s.queue.Pop())
	s.attempts, s.arrived, s.acked = 0, false, false
	if s.owesRoom && s.queue.Len() <= 1 {
		s.owesRoom = false
		s.port.room.By(w.now)
	}
}
