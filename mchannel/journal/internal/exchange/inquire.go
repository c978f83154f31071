package exchange

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// inquirer asks members how much of some logs they have on disk, and answers such questions.
// Nobody acknowledges an entry unasked.
type inquirer struct {
	inquiries []*Inquiry
	questions []question

	// An own entry may be dropped only once another member has it. If that has not shown
	// by confirmAt, one is asked: confirmer, if it is in the view.
	unconfirmed bool
	confirmAt   time.Duration
	confirmer   stack.NodeID
}

// question is another member's, whose answer is due.
type question struct {
	from stack.NodeID
	ids  []replica.ID
	due  time.Duration
}

// Inquiry asks all members in the view, and again those that lack something, until it is closed.
type Inquiry struct {
	// Answers has what has come, in that order.
	Answers []Answer

	ids     []replica.ID
	againAt time.Duration
	pause   time.Duration
}

// Answer says whether a member has all that was asked for.
type Answer struct {
	replica.Author
	Has bool
	// Agrees says that it had the same entries as this one.
	Agrees bool
}

const (
	// MaxAsked is the most entries that one question names.
	MaxAsked     = 64
	maxQuestions = 1024
	answerTurn   = 10 * time.Millisecond
	// The pauses of an inquiry double between these two.
	firstPause, lastPause = 250 * time.Millisecond, 4 * time.Second
)

func askFor(ids []replica.ID) []byte { return replica.AppendIDs([]byte{kindAsk}, ids) }

// Inquire asks who has some entries, and those before them in their logs.
func (x *Exchange) Inquire(ids []replica.ID) *Inquiry {
	q := &Inquiry{ids: ids, pause: firstPause + 4*answerTurn*time.Duration(len(x.view))}
	q.againAt, x.inquiries = x.now()+q.pause, append(x.inquiries, q)
	x.notify(askFor(ids))
	return q
}

// Close ends an inquiry. It may be called outside an Update.
func (x *Exchange) Close(q *Inquiry) {
	x.inquiries = slices.DeleteFunc(x.inquiries, func(other *Inquiry) bool { return other == q })
}

// Awaited returns the members in the view that have not answered or, with having, have not said yes.
func (x *Exchange) Awaited(q *Inquiry, having bool) []stack.NodeID {
	return slices.DeleteFunc(slices.Clone(x.view), func(id stack.NodeID) bool {
		return slices.ContainsFunc(q.Answers, func(a Answer) bool { return a.Node == id && (a.Has || !having) })
	})
}

func (x *Exchange) takeAsk(from stack.NodeID, private bool, in *wire.Reader) {
	q := question{from, replica.ReadIDs(in), x.now()}
	if in.Failed() || len(q.ids) > MaxAsked || len(x.questions) == maxQuestions {
		return
	}
	if !private {
		q.due = x.spread(answerTurn)
	}
	x.questions = append(x.questions, q)
	for _, id := range q.ids {
		x.follow(lead{from: from, why: named, needs: id, due: x.spread(fetchTurn)})
		if x.replica.Whole(id.Log) < min(id.Seq, x.replica.Head(id.Log)) && x.now() >= x.liveAt+lull {
			x.follow(lead{from: from, why: bodies, due: x.spread(fetchTurn)})
		}
	}
}

func (x *Exchange) answer(q question) {
	for i, id := range q.ids {
		q.ids[i].Seq = x.replica.Whole(id.Log)
	}
	x.send(q.from, replica.AppendIDs(binary.BigEndian.AppendUint64([]byte{kindHave}, x.replica.Digest()), q.ids))
}

func (x *Exchange) takeHave(from replica.Author, in *wire.Reader) {
	digest, has := in.U64(), replica.ReadIDs(in)
	if in.Failed() || len(has) > MaxAsked || !x.InView(from.Node) {
		return
	}
	for _, id := range has {
		x.replica.Hold(from, id)
	}
	x.compare(from.Node, digest)
	for _, q := range x.inquiries {
		if slices.EqualFunc(has, q.ids, func(a, b replica.ID) bool { return a.Log == b.Log }) {
			q.Answers = slices.DeleteFunc(q.Answers, func(a Answer) bool { return a.Node == from.Node || !a.Has && !x.InView(a.Node) })
			q.Answers = append(q.Answers, Answer{from, slices.EqualFunc(has, q.ids, func(a, b replica.ID) bool { return a.Seq >= b.Seq }), digest == x.replica.Digest()})
		}
	}
}

// confirmWith is for a member that is fetching, and so will have all own entries in a moment.
func (x *Exchange) confirmWith(member stack.NodeID) {
	x.confirmer, x.confirmAt = member, x.now()+repairTime
}

func (x *Exchange) confirm() {
	now := x.now()
	if !x.unconfirmed && now < x.confirmAt {
		return
	}
	some, pressing := x.replica.Unshared()
	pause := checkEvery
	if pressing {
		pause = firstPause
	}
	switch {
	case !some || len(x.view) == 0:
		x.confirmAt = stack.Never
	case now < x.confirmAt:
		x.confirmAt = min(x.confirmAt, now+pause)
	default:
		if !x.InView(x.confirmer) {
			x.confirmer = x.anyone()
		}
		x.send(x.confirmer, askFor(x.replica.OwnHeads(MaxAsked)))
		x.confirmer, x.confirmAt = 0, now+max(pause, lastPause)
	}
	x.unconfirmed = false
}

func (x *Exchange) runInquirer() (next time.Duration) {
	x.confirm()
	now, next := x.now(), x.confirmAt
	x.questions = slices.DeleteFunc(x.questions, func(q question) bool {
		if q.due > now {
			next = min(next, q.due)
			return false
		}
		x.answer(q)
		return true
	})
	for _, q := range x.inquiries {
		if now >= q.againAt {
			for _, id := range x.Awaited(q, true) {
				x.send(id, askFor(q.ids))
			}
			q.pause = max(min(2*q.pause, lastPause), q.pause)
			q.againAt = now + q.pause
		}
		next = min(next, q.againAt)
	}
	return next
}
