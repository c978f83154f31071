// Package exchange keeps the replicas of the members in a view alike. It is a state machine,
// which takes the view's changes and its members' messages, and says what to send.
//
//	publish.go   a new entry is multicast once, and that is all that usually happens
//	announce.go  after the view has changed, one member multicasts its digest
//	leads.go     a member notes who may have what it lacks
//	fetch.go     and asks one of those at a time
//	serve.go     which answers from its replica, and keeps no state
//	detours.go   what that one has dropped, others are asked for
//	inquire.go   an author asks who has its entries
package exchange

import (
	"math/rand/v2"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// The first byte of a message; docs/wire-journal.md has the formats. Other kinds are ignored, and so
// are bytes after a message's last field.
const (
	kindEntries = iota + 1
	kindDigest
	kindSummarise
	kindSummary
	kindWant
	kindItems
	kindWantChunks
	kindChunks
	kindAsk
	kindHave
)

// Exchange is one member's side. Its methods are called inside an Update of its replica, with Run
// as the last, and Stored or Failed follows.
type Exchange struct {
	// Out has the private messages to send, once the Update has been stored.
	Out []Message
	// Forger is the last member that has sent an entry with a wrong signature, or zero.
	Forger stack.NodeID

	replica *replica.Replica
	random  *rand.Rand
	view    []stack.NodeID // The others, in the order of their coming.
	sweepAt time.Duration
	// suppliers have sent what the running Update stores.
	suppliers []stack.NodeID

	publisher
	announcer
	fetcher
	inquirer
}

// Message is for one member.
type Message struct {
	To   stack.NodeID
	Data []byte
}

// New returns the exchange of a replica that is alone.
func New(r *replica.Replica, random *rand.Rand) *Exchange {
	x := &Exchange{replica: r, random: random}
	x.announceAt, x.confirmAt = stack.Never, stack.Never
	return x
}

func (x *Exchange) now() time.Duration { return x.replica.Elapsed() }

// spread returns a random time from now that grows with the view, so that what a whole crowd
// does for one cause takes a fixed share of the air.
func (x *Exchange) spread(each time.Duration) time.Duration {
	return x.now() + time.Duration(x.random.Int64N(1+int64(each)*int64(len(x.view))))
}

// InView reports whether the exchange has been told that a member is in the view.
func (x *Exchange) InView(id stack.NodeID) bool { return slices.Contains(x.view, id) }

func (x *Exchange) anyone() stack.NodeID { return x.view[x.random.IntN(len(x.view))] }

func (x *Exchange) send(to stack.NodeID, data []byte) { x.Out = append(x.Out, Message{to, data}) }

// Joined takes a member that has entered the view.
func (x *Exchange) Joined(id stack.NodeID) {
	if !x.InView(id) {
		x.view = append(x.view, id)
		x.reconsider()
	}
	x.recheck()
}

// Left takes one that has left it. Its last entries may have reached only some.
func (x *Exchange) Left(id stack.NodeID) {
	x.view = slices.DeleteFunc(x.view, func(other stack.NodeID) bool { return other == id })
	x.abandon(id)
	x.recheck()
}

// Lost takes word that messages from a member are lost.
func (x *Exchange) Lost(from stack.NodeID) {
	if x.InView(from) {
		x.follow(lead{from: from, why: doubt, due: x.spread(fetchTurn)})
	}
}

// Receive takes a message. from has a key only if the message was private and sealed.
func (x *Exchange) Receive(from replica.Author, private bool, data []byte) {
	in := wire.NewReader(data)
	kind := in.U8()
	if (kind == kindEntries || kind == kindItems || kind == kindChunks) && !slices.Contains(x.suppliers, from.Node) {
		x.suppliers = append(x.suppliers, from.Node)
	}
	switch {
	case kind == kindAsk:
		x.takeAsk(from.Node, private, &in)
	case private && kind == kindHave:
		x.takeHave(from, &in)
	case private && (kind == kindSummarise || kind == kindWant || kind == kindWantChunks):
		x.serve(from.Node, kind, &in)
	case private && (kind == kindSummary || kind == kindItems || kind == kindChunks):
		x.takeAnswer(from.Node, kind, &in)
	case kind == kindEntries:
		x.takeEntries(from.Node, &in)
	case kind == kindChunks:
		x.takePushed(from.Node, &in)
	case kind == kindDigest:
		x.takeDigest(from.Node, &in)
	}
}

// Run does what is due, and returns when it has to be called again.
func (x *Exchange) Run() (next time.Duration) {
	x.replica.TakePending(func(author replica.Author, waited time.Duration) {
		if x.InView(author.Node) { // Its body went by while it waited.
			x.awaitPush(author.Node)
		}
		if waited > repairTime { // Its author may have gone since, and others may lack it.
			x.announceSoon(crowdTurn)
		}
	})
	return min(x.sweep(), x.runFetcher(), x.runInquirer(), x.runAnnouncer())
}

// sweep also has the journal's clock stored, for a start after which the wall clock is wrong.
func (x *Exchange) sweep() (next time.Duration) {
	if r := x.replica; x.now() >= x.sweepAt {
		if x.sweepAt > 0 && r.Last() > 0 {
			r.Save()
		}
		x.sweepAt = x.now() + min(r.MaxAge/32, time.Hour)
		if r.Sweep() {
			x.sweepAt = x.now()
		}
	}
	return x.sweepAt
}

// Stored says that an Update has been stored, with these entries of this run.
func (x *Exchange) Stored(appended []replica.ID) {
	x.suppliers = nil
	x.publish(appended)
}

// Failed says that an Update could not be stored. What it has taken is fetched again later.
func (x *Exchange) Failed() (next time.Duration) {
	if x.current != nil {
		x.suppliers = append(x.suppliers, x.current.from)
	}
	x.Out, x.current, x.resumeAt = nil, nil, x.now()+failurePause
	for _, from := range x.suppliers {
		x.Lost(from)
	}
	x.suppliers = nil
	x.sweepAt = max(x.sweepAt, x.resumeAt)
	return x.resumeAt
}
