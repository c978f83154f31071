package delivery

import (
	"sort"

	"github.com/mchannel-go/manet/internal/data/ring"
)

// Ledger knows which messages the packets of an outgoing stream hold. The stream keeps a
// cursor for each receiver: the number up to which that one's packets are settled.
//
// A cursor only moves forward, so a packet is settled once for each receiver. Above all,
// an acknowledgement counts for nothing that was given up before it came.
type Ledger struct{ runs ring.Queue[run] }

// run is the packets after the previous run, up to last, which share their options.
type run struct {
	last uint64
	*SendOptions
}

// Add enters the stream's next packet.
func (l *Ledger) Add(seq uint64, o *SendOptions) {
	if n := l.runs.Len(); n > 0 && l.runs.At(n-1).SendOptions == o {
		l.runs.At(n - 1).last = seq
	} else {
		l.runs.Push(run{seq, o})
	}
	o.roster.progress()
}

// after returns the place of the first run with a packet after seq.
func (l *Ledger) after(seq uint64) int {
	return sort.Search(l.runs.Len(), func(i int) bool { return l.runs.At(i).last > seq })
}

// Acknowledge settles p's packets up to seq as arrived, except those that it has reported lost.
func (l *Ledger) Acknowledge(p *Peer, cursor *uint64, seq uint64, losses ...Range) {
	for _, lost := range losses {
		l.settle(p, cursor, min(seq, max(lost.First, 1)-1), true)
		l.settle(p, cursor, min(seq, lost.Last), false)
	}
	l.settle(p, cursor, seq, true)
}

// GiveUp settles p's packets up to seq as lost.
func (l *Ledger) GiveUp(p *Peer, cursor *uint64, seq uint64) { l.settle(p, cursor, seq, false) }

func (l *Ledger) settle(p *Peer, cursor *uint64, seq uint64, arrived bool) {
	if seq <= *cursor {
		return
	}
	for i := l.after(*cursor); i < l.runs.Len() && *cursor < seq; i++ {
		r := l.runs.At(i)
		*cursor = r.last
		if !arrived {
			r.Lost(p)
			continue
		}
		if !r.More {
			r.Receipt.settle(p, true)
		}
		p.doubted, p.Stalled = false, false
		r.roster.progress()
	}
	*cursor = seq
}

// Trim forgets the packets up to seq, which every cursor has passed.
func (l *Ledger) Trim(seq uint64) {
	for l.runs.Len() > 0 && l.runs.At(0).last <= seq {
		l.runs.Pop()
	}
}

// AddBacklog has f wait for p if it covers any packet after p's cursor, and reports whether it does.
func (l *Ledger) AddBacklog(f *Flush, p *Peer, cursor uint64) bool {
	for i := l.after(cursor); i < l.runs.Len(); i++ {
		o := l.runs.At(i).SendOptions
		if f.Covers(o) {
			f.Await(p, o)
			return true
		}
		if o.To == nil {
			break // Only in a private stream can older messages follow, from its other queue.
		}
	}
	return false
}

// Covered returns the last packet of a group stream that f covers, or zero.
func (l *Ledger) Covered(f *Flush) uint64 {
	if n := sort.Search(l.runs.Len(), func(i int) bool { return !f.Covers(l.runs.At(i).SendOptions) }); n > 0 {
		return l.runs.At(n - 1).last
	}
	return 0
}
