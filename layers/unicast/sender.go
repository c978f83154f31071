package unicast

import (
	"cmp"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/rtt"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

const (
	// sendQueue is how many packets may wait for the window. More wait above, where
	// they can be bundled.
	sendQueue = 8
	// entryCost is the memory that a kept packet takes besides its content.
	entryCost = 96
	stallTime = time.Second
)

type state uint8

const (
	waiting state = iota // To be sent, for the first time or again.
	flying
	arrived // Held by the receiver, which may yet drop it.
)

// entry is a packet that has not been acknowledged.
type entry struct {
	options *delivery.SendOptions
	data    []byte // Never changed: a shared packet has one copy for all its targets.
	class   stack.Class
	state   state
	tries   uint8
	order   uint64 // Of its last transmission, among the stream's.

	addedAt, firstAt, sentAt time.Duration
}

// sender is the stream to one peer. Its invariants:
//
//   - The queue holds every packet from low on, and a packet leaves it only when the ledger
//     has settled it: by a cumulative acknowledgement, or by giving it up.
//   - After giving one up, it says so in every header until the receiver has passed it.
//   - While the peer is present and anything is unsettled, the timer is set.
type sender struct {
	*peer
	delivery.Turn
	l      *layer
	timer  *stack.Timer
	closed bool

	queue  ring.Queue[entry] // Up to the number peer.next.
	grown  bool              // The ring is larger than a present peer needs.
	bytes  int
	counts [arrived + 1]int // Of entries, by state.
	cursor uint64           // No entry before this number is waiting.

	ledger  delivery.Ledger
	settled uint64 // The ledger's cursor.

	window window
	rtt    rtt.Estimator
	latest time.Duration // The last round trip.

	order        uint64        // Counts transmissions.
	arrivedOrder uint64        // The last of them known to have arrived.
	lossAt       time.Duration // When the next one that it overtook counts as lost.
	quietSince   time.Duration // The start of the running timeout.
	heardAt      time.Duration // When the peer last made progress or came back.
	backoff      int
	unasked      int // Packets sent since one asked for an ack.

	force  bool // One packet may exceed the window.
	paused bool // The receiver's reader has fallen behind.

	wanted, wantedShared bool // Full has said yes to such a packet.
}

func (p *peer) sender() *sender {
	if p.out == nil {
		l := p.group.l
		p.next = cmp.Or(p.next, p.group.first)
		s := &sender{peer: p, l: l, window: newWindow(), lossAt: stack.Never, settled: p.next - 1}
		s.timer = l.NewTimer(s.tick)
		p.out, p.group.senders = s, append(p.group.senders, s)
	}
	return p.out
}

func (s *sender) close() {
	s.closed, s.out = true, nil
	s.timer.Stop()
	s.group.senders = slices.DeleteFunc(s.group.senders, func(other *sender) bool { return other == s })
	if s.wanted || s.wantedShared {
		s.l.announceRoom()
	}
}

// low returns the lowest number still held, or the next if none is.
func (s *sender) low() uint64 { return s.next - uint64(s.queue.Len()) }

// overdueAt returns when the peer will have been away for longer than the history.
func (s *sender) overdueAt() time.Duration {
	if s.Present() {
		return stack.Never
	}
	return s.Since + s.l.historyAge
}

// stallAt returns when the peer will have left its packets unacknowledged for so long
// that scoped packets go on without it.
func (s *sender) stallAt() time.Duration {
	if s.queue.Len() == 0 {
		return stack.Never
	}
	return max(s.heardAt, s.queue.At(0).addedAt) + stallTime
}

// taking reports whether the peer takes packets now.
func (s *sender) taking() bool { return s.Present() && !s.paused && s.l.Now() < s.stallAt() }

func (s *sender) full(shared bool) bool {
	if shared && !s.taking() {
		return false // The other targets go on, and this one has the history.
	}
	if s.queue.Len() > 0 && s.bytes >= s.l.historyBytes {
		// What waits above would otherwise take one history after another to run out.
		return s.l.Now() < s.overdueAt()
	}
	// A shared packet cannot wait for the window. It may exceed it by one, or a busy
	// private stream would keep it out for ever.
	return s.Present() && (s.counts[waiting] >= sendQueue || shared && s.counts[flying] > s.window.size)
}

func (s *sender) add(e entry) {
	if s.queue.Len() == 0 && !s.lost {
		s.quietSince = s.l.Now()
	}
	e.addedAt = s.l.Now()
	seq := s.takeNumber()
	s.cursor = min(s.cursor, seq)
	s.ledger.Add(seq, e.options)
	s.queue.Push(e)
	s.grown = s.grown || s.queue.Len() > 2*span
	s.counts[waiting]++
	s.bytes += len(e.data) + entryCost
	s.l.keptBytes += len(e.data) + entryCost
	s.trim()
}

// pop removes the oldest entry.
func (s *sender) pop() {
	e := s.queue.Pop()
	s.counts[e.state]--
	s.bytes -= len(e.data) + entryCost
	s.l.keptBytes -= len(e.data) + entryCost
	if !e.options.Scoped { // Other streams may hold that.
		recycle(e.data)
	}
	s.ledger.Trim(s.settled)
	if s.queue.Len() == 0 && s.grown {
		s.queue, s.grown = ring.Queue[entry]{}, false
	}
}

func (s *sender) setState(i int, to state) {
	e := s.queue.At(i)
	s.counts[e.state]--
	s.counts[to]++
	e.state = to
	if to == waiting {
		s.cursor = min(s.cursor, s.low()+uint64(i))
	}
}

// pump sends what the window and the layer below allow.
func (s *sender) pump() {
	s.l.turns.Offer(s)
	s.changed()
}

// SendNext implements delivery.Sender.
func (s *sender) SendNext() delivery.Outcome {
	defer s.changed()
	if s.counts[waiting] == 0 || !s.Present() || s.paused || !s.force && s.counts[flying] >= s.window.size {
		return delivery.Idle
	}
	i := int(max(s.cursor, s.low()) - s.low())
	for s.queue.At(i).state != waiting {
		i++
	}
	s.cursor = s.low() + uint64(i)
	e := s.queue.At(i)
	may := cleared
	if !e.options.Scoped {
		may = s.clearance()
	}
	switch {
	case may == refused && i == 0:
		s.l.count.refused.Add(1)
		s.giveUp()
		return delivery.Sent
	case may != cleared || i >= span:
		return delivery.Idle
	case s.l.belowFull(s.ID, e.class, e.options):
		return delivery.Blocked
	}
	s.sendData(s.launch(i), e.class, e.data, e.options)
	return delivery.Sent
}

// launch records that entry i is being sent, and returns its header.
func (s *sender) launch(i int) header {
	now, e := s.l.Now(), s.queue.At(i)
	if s.counts[flying] == 0 {
		s.quietSince = now
	}
	s.setState(i, flying)
	resent := e.tries > 0
	if resent {
		s.l.count.resent.Add(1)
	} else {
		s.l.count.sent.Add(1)
		e.firstAt = now
	}
	s.order++
	e.order, e.sentAt, e.tries = s.order, now, min(e.tries, 254)+1

	// Two acks a window keep it moving without the receiver's delay.
	s.unasked++
	ask := resent || s.force || e.options.Receipt != nil || s.unasked >= s.window.size/2
	if ask {
		s.unasked = 0
	}
	s.force = false
	return header{
		flags: kindData | wire.FlagIf(ask, flagAsk) | wire.FlagIf(resent, flagResent) | wire.FlagIf(s.lost, flagLost),
		to:    s.Incarnation, seq: uint32(s.low() + uint64(i)), behind: uint32(i),
	}
}

// sendProbe asks for an ack, and tells the lowest number held.
func (s *sender) sendProbe() {
	s.unasked = 0
	s.send(header{flags: kindProbe | flagAsk | wire.FlagIf(s.lost, flagLost), seq: uint32(s.low())}, stack.Ack, nil, nil)
}

// suspend stops sending to a peer that has left the view. Whatever was under way
// is sent again when it returns.
func (s *sender) suspend() {
	for i := range min(s.queue.Len(), span) {
		s.setState(i, waiting)
	}
	s.paused, s.lossAt = false, stack.Never
	if s.wanted || s.wantedShared {
		s.l.announceRoom()
	}
	s.changed()
}

// restart resumes sending, over a path that may be quite different.
func (s *sender) restart() {
	s.window, s.backoff, s.paused = newWindow(), 0, false
	s.quietSince, s.heardAt = s.l.Now(), s.l.Now()
	if s.lost && s.queue.Len() == 0 {
		s.sendProbe()
	}
	s.pump()
}

// changed ends every change to the stream.
func (s *sender) changed() {
	if s.closed {
		return
	}
	if s.wanted && !s.full(false) || s.wantedShared && !s.full(true) {
		s.wanted, s.wantedShared = false, false
		s.l.announceRoom()
	}
	if s.queue.Len() == 0 && !s.Present() {
		s.close()
		return
	}
	s.arm()
}

// arm only ever brings the timer forward, which spares the heap work per packet.
func (s *sender) arm() {
	at := min(s.expiresAt(), s.timeoutAt(), s.lossAt)
	if s.l.Now() < s.overdueAt() {
		at = min(at, s.overdueAt())
	}
	if s.wantedShared && s.l.Now() < s.stallAt() {
		at = min(at, s.stallAt())
	}
	if at != stack.Never {
		s.timer.By(at)
	} else {
		s.timer.Stop()
	}
}

func (s *sender) tick() {
	now := s.l.Now()
	for s.expiresAt() <= now {
		s.expire()
	}
	if s.lossAt <= now {
		s.detectLoss()
	}
	if s.timeoutAt() <= now {
		s.timeOut()
	}
	s.pump()
}
