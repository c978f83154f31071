package delivery

import (
	"slices"
	"time"

	"github.com/mchannel-go/manet/stack"
)

// Range is the packets of a stream from First to Last.
type Range struct{ First, Last uint64 }

// MaxLosses bounds the ranges that an Inbound keeps apart. Beyond it the last one grows, so
// a sender may count as lost what has arrived, but never the reverse.
const MaxLosses = 32

// Inbound is this node's position in a peer's stream. Its invariants:
//
//   - Every packet before Next has been delivered once, or given up. Next never goes back.
//   - An acknowledgement of a packet that was given up says so, until the sender is known
//     to have settled that packet. Otherwise the sender would take a gap for a delivery.
type Inbound struct {
	// Next is the packet to deliver next, or zero while the start is not known.
	Next   uint64
	losses []Range
}

// Skip gives up the packets before to, and returns their number.
func (in *Inbound) Skip(to uint64) uint64 {
	from := in.Next
	in.Next = to
	in.lose(Range{from, to - 1})
	return to - from
}

// Reject gives up the packet that is being delivered, which a layer above cannot use.
func (in *Inbound) Reject() {
	if in.Next > 0 {
		in.lose(Range{in.Next - 1, in.Next - 1})
	}
}

func (in *Inbound) lose(r Range) {
	if n := len(in.losses); n == MaxLosses || n > 0 && in.losses[n-1].Last+1 >= r.First {
		in.losses[n-1].Last = r.Last
	} else {
		in.losses = append(in.losses, r)
	}
}

// Settled takes the sender's word that it has settled all packets up to seq.
func (in *Inbound) Settled(seq uint64) {
	if len(in.losses) > 0 {
		in.losses = slices.DeleteFunc(in.losses, func(r Range) bool { return r.Last <= seq })
	}
}

// Losses returns what the next acknowledgement has to report, oldest first.
func (in *Inbound) Losses() []Range { return in.losses }

// PieceWait returns for how long the next piece of a large message is waited for. That is well
// after the sender's history, so that it can no longer come.
func PieceWait(history time.Duration) time.Duration {
	return 2*min(history, stack.Never/8) + time.Minute
}
