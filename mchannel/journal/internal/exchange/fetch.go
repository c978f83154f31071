package exchange

import (
	"encoding/binary"
	"errors"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// fetcher has one request out at a time, so nothing comes twice:
//
//	summarise ──►          only with many logs
//	          ◄── summary  a digest of each bucket
//	want ───────►          the heads in the buckets that differ
//	          ◄── items    the first of what is lacking, and whether there is more
//	want chunks ►          last, and between other fetches
//	          ◄── chunks
//
// Each answer is stored as it comes, so a meeting that is cut loses only the last.
type fetcher struct {
	leads    []lead
	current  *fetch
	requests uint32
	resumeAt time.Duration // After a failure of the store.
	searched []replica.ID  // The bodies that all have been asked for since the last recheck.
}

type fetch struct {
	lead
	request uint32
	awaits  byte // The kind of the answer.
	sentAt  time.Duration

	want      replica.Want
	forgotten []replica.ID // The heads of logs that the member has offered, and this one is done with.
	began     uint64       // The replica's digest at the start,
	asked     uint64       // and at the last request.
	lastAsked replica.ID   // The last body in it.
}

const (
	// Answers start small and grow while they come quickly, so each takes about a second at most.
	minAnswer, maxAnswer    = 4 << 10, 256 << 10
	quickAnswer, slowAnswer = 250 * time.Millisecond, time.Second
	answerTimeout           = 15 * time.Second
	maxTimeouts             = 3
	maxBodies               = 64 // In one request.
	failurePause            = 10 * time.Second
)

// Fetching reports whether some member may have more for this one.
func (x *Exchange) Fetching() bool { return x.current != nil || len(x.leads) > 0 }

// Stalled reports whether fetching has paused for a failure of the store.
func (x *Exchange) Stalled() bool { return x.Fetching() && x.now() < x.resumeAt }

func (x *Exchange) abandon(member stack.NodeID) {
	x.drop(func(l lead) bool { return l.from == member })
	if x.current != nil && x.current.from == member {
		x.current = nil
	}
}

func (x *Exchange) runFetcher() (next time.Duration) {
	now := x.now()
	if now < x.resumeAt {
		return x.resumeAt
	}
	if f := x.current; f != nil && now >= f.sentAt+answerTimeout {
		x.current, f.size, f.due = nil, 0, now
		f.timeouts++
		if f.timeouts < maxTimeouts && x.InView(f.from) {
			x.follow(f.lead)
		}
	}
	x.drop(x.lapsed)
	if x.current == nil {
		l, next := x.nextLead()
		if l == nil {
			return next
		}
		x.begin(*l)
	}
	return x.current.sentAt + answerTimeout
}

func (x *Exchange) begin(l lead) {
	f := &fetch{lead: l, want: replica.Everything(), began: x.replica.Digest()}
	f.size, x.current = max(f.size, minAnswer), f
	x.dropServed(l)
	x.detourIfLate(l)
	switch {
	case l.why == bodies:
		x.askForChunks()
	case x.replica.ManyLogs():
		x.send(f.from, x.request(kindSummarise, kindSummary))
	default:
		x.askForItems()
	}
}

func (x *Exchange) request(kind, answer byte) []byte {
	x.requests++
	f := x.current
	f.request, f.awaits, f.sentAt, f.asked = x.requests, answer, x.now(), x.replica.Digest()
	return binary.AppendUvarint(start(kind, f.request), uint64(f.size))
}

func (x *Exchange) askForItems() {
	f := x.current
	f.want.Heads = append(x.replica.Heads(&f.want), f.forgotten...)
	x.send(f.from, appendWant(x.request(kindWant, kindItems), &f.want))
}

func (x *Exchange) askForChunks() {
	f, b := x.current, x.request(kindWantChunks, kindChunks)
	for _, c := range x.replica.Missing(f.needs, maxBodies) {
		b, f.lastAsked = c.Append(b), c.ID
	}
	x.send(f.from, b)
}

func (x *Exchange) takeAnswer(from stack.NodeID, kind byte, in *wire.Reader) {
	f := x.current
	if f == nil || from != f.from || kind != f.awaits || in.U32() != f.request {
		return
	}
	if took := x.now() - f.sentAt; took < quickAnswer && 2*in.Len() >= f.size {
		f.size = min(4*f.size, maxAnswer)
	} else if took > slowAnswer {
		f.size = max(f.size/2, minAnswer)
	}
	x.current, f.timeouts = nil, 0
	switch kind {
	case kindSummary:
		x.takeSummary(f, in)
	case kindItems:
		x.takeItems(f, in)
	default:
		taken, dropped := x.takeChunks(in)
		x.searchBodies(from, dropped)
		if !taken { // It has none of those, so on to the next.
			f.needs = replica.ID{Log: f.lastAsked.Log, Seq: f.lastAsked.Seq + 1}
		}
		f.due = x.now()
		x.follow(f.lead)
	}
}

func (x *Exchange) takeSummary(f *fetch, in *wire.Reader) {
	f.want.Limit = replica.Position(in.Uvarint())
	n := in.Count(8)
	if n == 0 || n > replica.MaxBuckets {
		return
	}
	f.want.Buckets = make([]bool, n)
	for i, own := range x.replica.Summary(n) {
		f.want.Buckets[i] = in.U64() != own
	}
	x.proceed(f, slices.Contains(f.want.Buckets, true))
}

func (x *Exchange) takeItems(f *fetch, in *wire.Reader) {
	r, more, forgotten := x.replica, in.U8() != 0, len(f.forgotten)
	for in.Len() > 0 {
		it := r.ReadItem(in)
		if in.Failed() {
			return
		}
		switch err := r.Take(&it, f.force); {
		case errors.Is(err, replica.ErrForged):
			x.Forger = f.from
			return
		case err != nil:
			x.lookElsewhere(f)
			return
		case r.Forgot(it.Log) && len(f.forgotten) < replica.MaxLogs && (len(f.forgotten) == 0 || f.forgotten[len(f.forgotten)-1].Log != it.Log):
			f.forgotten = append(f.forgotten, replica.ID{Log: it.Log, Seq: r.Head(it.Log)})
		}
	}
	// A member that sends nothing new does not keep the fetch going.
	x.proceed(f, more && (r.Digest() != f.asked || len(f.forgotten) > forgotten))
}

func (x *Exchange) proceed(f *fetch, more bool) {
	if more {
		x.current = f
		x.askForItems()
		return
	}
	if f.why == differs {
		x.drop(func(l lead) bool { return l.why == differs && l.digest == f.digest })
	}
	if f.why == brings && x.replica.Digest() != f.began {
		x.announceSoon(newsTurn)
	}
	x.follow(lead{from: f.from, why: bodies, due: x.now()})
}
