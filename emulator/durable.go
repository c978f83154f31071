package emulator

import (
	"context"
	"slices"

	"github.com/mchannel-go/manet/emulator/internal/traffic"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// durable is what a trial with journals adds. Its ledger follows the members' programs
// and not their channels, and each member stays in it through restarts.
type durable struct {
	chains  *traffic.Chains
	numbers map[journal.ID]int // Each entry's place among its sender's.
	history history
}

func (t *trial) openBooks() {
	t.durable = &durable{chains: traffic.NewChains(t.Members), numbers: map[journal.ID]int{}}
	for _, vertex := range t.Members {
		t.ledger.Join(experimentGroup, vertex, false)
	}
	for _, sender := range t.Senders {
		for _, vertex := range t.Members {
			t.ledger.Member(experimentGroup, sender).Sees(vertex)
		}
	}
}

// keepJournal starts a member's program on its journal.
func (t *trial) keepJournal(vertex int) (*program, error) {
	n := t.network
	j, err := journal.Open(n.Node(vertex), experimentGroup, journal.Config{})
	if err != nil {
		return nil, err
	}
	n.After(0, func() { t.failUnlessClosed(t.follow(vertex, j), "vertex %d could not read its journal", vertex) })
	others := slices.DeleteFunc(slices.Clone(t.Members), func(other int) bool { return other == vertex })
	send := func(data []byte) error {
		ids, err := j.Append(slices.Clone(data))
		if err != nil {
			return err
		}
		parts := n.watch.truth.parts
		t.ledger.Member(experimentGroup, vertex).Send(n.Now(), others, data, parts)
		t.durable.numbers[ids[0]] = t.durable.chains.Send(n.Now(), vertex, parts)
		return nil
	}
	// What was appended is on disk, so the sender has nothing to wait for.
	return &program{send, func(context.Context) error { return nil }}, nil
}

// follow books a journal's events, from where the program's last run stopped.
func (t *trial) follow(vertex int, j *journal.Journal) error {
	const reader = "emulate"
	n, member := t.network, t.ledger.Member(experimentGroup, vertex)
	position, err := j.Position(reader)
	if err != nil {
		return err
	}
	for event, err := range j.Follow(n.alive, position) {
		if err != nil {
			return err
		}
		switch e := event.(type) {
		case journal.Entry:
			member.Receive(n.Now(), n.Vertex(e.From), false, e.Data)
		case journal.Pending:
			member.Place(n.Now(), n.Vertex(e.From), t.durable.numbers[e.ID])
		case journal.Gap:
			member.Gap(n.Vertex(e.From), false)
		}
		if err := j.SetPosition(reader, event.Position()); err != nil {
			return err
		}
	}
	return nil
}

// exhausted reports whether all has arrived that the graph will ever allow.
func (t *trial) exhausted() bool {
	d := t.durable
	return d != nil && t.network.Now() > t.lastChange && t.ledger.Delivered >= d.chains.Possible()
}

// tally calls a delivery missing if a chain of contacts allowed it. A contact may be too
// short to use, so that is a breach only if the author has been in reach for a long time.
func (d *durable) tally(n *Network, l *traffic.Ledger) traffic.Tally {
	together := make([]int, n.Len()+1)
	tally := l.Tally(together, d.chains.Allow)
	tally.Unreachable, tally.Pending = tally.Pending, 0
	tally.Breaches = l.Tally(together, d.history.due(n.Now()-n.allow(0, standardPatience))).Breaches
	return tally
}
