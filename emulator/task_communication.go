package emulator

import (
	"fmt"
	"time"

	"github.com/mchannel-go/manet/emulator/internal/traffic"
	"github.com/mchannel-go/manet/mchannel"
)

// CommunicationStats is a [Task] that holds every accepted message to the promise:
// it reaches each member that was in its sender's view once and in order, or that
// member gets a gap in its place. Members that are gone or cut off are excused.
// With BestEffort, only doubled and altered messages fail it. The zero value is
// ready to use.
type CommunicationStats struct {
	// Patience is how long a message may take, from when it was sent and a lasting
	// path to the member was there. The default is 30 s, and up to four times that
	// where frames are lost.
	Patience time.Duration

	history history
	ledger  traffic.Ledger
}

const standardPatience = 30 * time.Second

// Observe implements [Task].
func (t *CommunicationStats) Observe(n *Network, at time.Duration, o Observation) {
	if _, changed := o.(Changed); changed {
		t.history.update(at, n.watch.truth)
	}
	n.book(&t.ledger, at, o)
}

// Result implements [Task].
func (t *CommunicationStats) Result(n *Network) Result {
	tally := t.ledger.Tally(t.history.truth.parts, t.history.due(n.Now()-n.allow(t.Patience, standardPatience)))
	summary := fmt.Sprintf("%s, %d of %d expected deliveries made", count(tally.Sent, "message"), tally.Delivered, tally.Expected)
	if tally.Sent == 0 {
		summary = "no messages were sent"
	}
	for _, other := range []struct {
		n    int
		what string
	}{
		{tally.Missing, "missing"}, {tally.Duplicates, "doubled"}, {tally.OutOfOrder, "out of order"}, {tally.Altered, "altered"},
		{tally.InGaps, "lost in " + count(tally.Gaps, "gap")}, {tally.Unreachable, "for members out of reach"}, {tally.Pending, "still on their way"},
	} {
		if other.n > 0 {
			summary += fmt.Sprintf(", %d %s", other.n, other.what)
		}
	}
	return Result{Task: "CommunicationStats", Passed: len(tally.Breaches) == 0, Summary: summary, Problems: tally.Breaches}
}

// book enters an observation in a ledger.
func (n *Network) book(l *traffic.Ledger, at time.Duration, o Observation) {
	switch o := o.(type) {
	case Joined:
		var bestEffort bool
		p := n.place(o.Vertex)
		n.loop.Do(func() { bestEffort = p.bestEffort })
		l.Join(o.Group, o.Vertex, bestEffort)
	case Left:
		l.Member(o.Group, o.Vertex).Leave()
	case Sent:
		if m := l.Member(o.Group, o.Vertex); o.Private || o.Scoped {
			m.SendTo(at, o.To, o.Data)
		} else {
			m.Send(at, o.To, o.Data, n.watch.truth.parts)
		}
	case Received:
		switch m := l.Member(o.Group, o.Vertex); e := o.Event.(type) {
		case mchannel.Message:
			m.Receive(at, n.Vertex(e.From), e.Private || e.Scoped, e.Data)
		case mchannel.Gap:
			m.Gap(n.Vertex(e.From), e.Private)
		case mchannel.Joined:
			m.Sees(n.Vertex(e.Member))
		case mchannel.Left:
			m.Loses(n.Vertex(e.Member), e.Clean)
		}
	}
}
