package frag

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/stack"
)

// The bounds of reassembly, and the memory that is counted against them.
const (
	maxTotal     = 128 << 20
	maxPerSender = 64 << 20
	maxPartials  = 1 << 14

	pieceCost   = pieceSize + 77
	partialCost = 512
	// reserve is kept free below each bound, for one message to finish in, and for
	// the piece that each other stream brings before it is paused.
	reserve = (maxMessage/pieceSize+1)*pieceCost + 4<<20

	// stallTimeout is how long a message may go without a piece before others go first.
	stallTimeout = 10 * time.Second
)

// budget keeps reassembly within its bounds. When many large messages arrive at
// once and only the reserve is left, they take turns: one goes on and the other
// streams are paused. A message is dropped only if that is not possible or not
// enough, as when absent senders have left parts behind.
type budget struct {
	total    int
	bySender map[stack.NodeID]int

	turn      *partial   // The one that goes on.
	waiting   []*partial // Those whose streams are paused.
	turnTimer *stack.Timer
}

func (b *budget) charge(m *partial, cost int) {
	m.cost += cost
	b.total += cost
	b.bySender[m.key.from] += cost
	if b.bySender[m.key.from] == 0 {
		delete(b.bySender, m.key.from)
	}
}

func (in *inbox) setStreamPaused(m *partial, paused bool) {
	var layer delivery.Pauser = in.l.sequencer
	if m.key.private {
		layer = in.l.private
	}
	if p := in.peer(m.key.streamKey); p != nil {
		layer.SetStreamPaused(m.key.group, p, paused)
	}
}

// enforce is called when m has grown.
func (in *inbox) enforce(m *partial) {
	from := m.key.from
	for in.bySender[from] > maxPerSender {
		in.evict(in.victim(func(other *partial) bool { return other.key.from == from }))
	}
	for in.total > maxTotal {
		in.evict(in.victim(func(*partial) bool { return true }))
	}
	tight := in.total > maxTotal-reserve || in.bySender[from] > maxPerSender-reserve
	switch {
	case !tight || m.pieces == nil || m.key.bestEffort:
	case in.turn == nil:
		in.turn = m
	case in.turn.key.streamKey != m.key.streamKey && !slices.Contains(in.waiting, m):
		in.waiting = append(in.waiting, m)
		in.setStreamPaused(m, true)
		in.turnTimer.By(in.turn.lastAt + stallTimeout)
	}
}

// freed lets the waiting streams try again when the message that had the turn is
// out of the way, or one of theirs is.
func (in *inbox) freed(m *partial) {
	if m == in.turn || slices.Contains(in.waiting, m) {
		in.nextTurn()
	}
}

func (in *inbox) nextTurn() {
	waiting := in.waiting
	in.turn, in.waiting = nil, nil
	in.turnTimer.Stop()
	for _, m := range waiting {
		m.lastAt = in.l.Now()
		in.setStreamPaused(m, false)
	}
}

// checkTurn takes the turn from a message that has stopped.
func (in *inbox) checkTurn() {
	if at := in.turn.lastAt + stallTimeout; at > in.l.Now() {
		in.turnTimer.At(at)
	} else {
		in.nextTurn()
	}
}

// victim picks the message to drop: the one that has been silent longest if any is
// silent, else the one that has come least far, so that the others can finish.
func (in *inbox) victim(eligible func(*partial) bool) *partial {
	var smallest, silent *partial
	paused := map[*partial]bool{}
	for _, m := range in.waiting {
		paused[m] = true
	}
	for e := in.all.Front(); e != nil; e = e.Next() {
		m, _ := e.Value.(*partial)
		if m.pieces == nil || !eligible(m) {
			continue
		}
		if smallest == nil || m.cost < smallest.cost {
			smallest = m
		}
		if in.l.Now()-m.lastAt >= stallTimeout && !paused[m] && !in.paused[m.key.group] && (silent == nil || m.lastAt < silent.lastAt) {
			silent = m
		}
	}
	if silent != nil {
		return silent
	}
	return smallest
}

func (in *inbox) evict(m *partial) {
	in.l.count.overflow.Add(1)
	in.giveUp(m)
}

// makeSlot removes the oldest message, by choice one that has no pieces left.
func (in *inbox) makeSlot() {
	oldest, _ := in.all.Front().Value.(*partial)
	for e, tries := in.all.Front(), 64; e != nil && tries > 0; e, tries = e.Next(), tries-1 {
		if m, _ := e.Value.(*partial); m.pieces == nil {
			oldest = m
			break
		}
	}
	in.l.count.overflow.Add(1)
	in.giveUp(oldest)
	in.remove(oldest)
}
