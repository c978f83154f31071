package faultsim

import (
	"cmp"
	"errors"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// These are the books on what a sender learns: from Flush, Leave, Undelivered and receipts.

// firstMinute is how long Flush waits for a member that was away when a message was sent.
const firstMinute = time.Minute

// flush is a call of Flush.
type flush struct {
	covers   int           // The messages before this one.
	reported map[*flow]int // What each flow's was when the call began.
}

// released reports whether the member has said goodbye, so that its sender owes it nothing.
func (f *flow) released() bool { return f.to.saidGoodbye && !f.inView() }

// mayGiveUp reports whether a sender can have reason to count a message as lost by now.
// It cannot tell a message that was lost from an acknowledgement that was.
func (w *world) mayGiveUp(it *item) bool {
	return !it.confirmed && (it.to.ended || it.to.saidGoodbye || it.from.ended || w.outOfHistory(it, w.Now()) || it.waitedOut(w.Now()))
}

// names reports whether an ErrUndelivered names a vertex, and whether it does or may mean
// it among those that it only counts.
func (w *world) names(err error, vertex int) (surely, perhaps bool) {
	if err == nil {
		return false, false
	}
	surely = strings.Contains(err.Error(), strconv.Quote(w.devices[vertex].self.Name()))
	return surely, surely || strings.Contains(err.Error(), " more ")
}

// checkNames checks that a call's result names all that lack one of the chosen messages
// that they were promised, and nobody without a reason.
func (w *world) checkNames(m *member, call string, err error, chosen func(*item) bool) {
	suspects := map[int]bool{}
	for _, f := range m.out {
		lacked := f.find(func(it *item) bool { return it.duty == promised && !it.arrived() && chosen(it) })
		if _, named := w.names(err, f.to.vertex); lacked != nil && !named && !f.released() {
			w.breach(call+" returned %v although %v lacks %v", err, f.to, lacked)
		}
		// One that returns to find a message given up may be named too.
		suspects[f.to.vertex] = suspects[f.to.vertex] || err != nil && f.find(func(it *item) bool {
			return (it.duty == promised && chosen(it) || it.duty < promised && it.duty > allowed && it.returnedAfter()) && w.mayGiveUp(it)
		}) != nil
	}
	for vertex := 1; vertex <= w.Len(); vertex++ {
		if named, _ := w.names(err, vertex); named && !suspects[vertex] {
			w.breach(call+" of %v names %d for no reason: %v", m, vertex, err)
		}
	}
}

// returnedAfter reports whether the member came back into the view after the message was sent.
func (it *item) returnedAfter() bool {
	return it.inView() || it.absences[len(it.absences)-1].from >= it.sentAt
}

// watchFlush checks, while a Flush waits, that it is for one of its own messages. It judges
// only stretches without faults or collisions, in which acknowledgements have had time to come.
func (w *world) watchFlush(m *member, call *flush) {
	const stretch = 15 * time.Second
	steps, began, calm := w.faultSteps, w.Now(), w.calm() && cmp.Or(w.medium, "ideal") == "ideal"
	w.After(stretch, func() {
		if !slices.Contains(m.flushing, call) {
			return
		}
		near := w.near(m)
		awaited := func(it *item) bool {
			at, has := it.holders[it.to]
			reads := it.to.stopReading != nil && !it.to.answering
			return it.duty > allowed && it.order < call.covers && !it.confirmed && (!has || at > began || !near(it.to) || !it.inView() || !reads)
		}
		if calm && w.faultSteps == steps && w.awake(m.vertex) && !slices.ContainsFunc(m.out, func(f *flow) bool { return f.find(awaited) != nil }) {
			w.breach("%v is still blocked in Flush, although all that it sent before has long arrived", m)
		}
		w.watchFlush(m, call)
	})
}

// checkFlush follows a Flush that has returned nil or ErrUndelivered.
func (w *world) checkFlush(m *member, call *flush, err error) {
	if w.bestEffort {
		if err != nil {
			w.breach("Flush of %v at best effort returned %v", m, err)
		}
		return
	}
	w.checkNames(m, "Flush", err, func(it *item) bool { return it.order < call.covers && it.order >= call.reported[it.flow] })
	for _, f := range m.out {
		if f.met() && (f.inView() || w.awayFor(f) < firstMinute) {
			w.checkAwaited("Flush", f, call.covers)
		}
		if _, named := w.names(err, f.to.vertex); named {
			f.reported = max(f.reported, call.covers)
			continue
		}
		for it := range f.all() {
			if it.duty == promised && it.order < call.covers && it.order >= f.reported && !f.released() {
				it.confirmed = true
			}
		}
	}
}

// checkAwaited checks that a call has waited for a member to get the messages before one.
func (w *world) checkAwaited(call string, f *flow, covers int) {
	if it := f.find(func(it *item) bool {
		return it.duty >= owed && it.order < covers && !it.arrived() && !f.to.ended && !f.released() && !w.outOfHistory(it, w.Now()) && !it.waitedOut(w.Now())
	}); it != nil {
		w.breach(call+" did not wait for %v to get %v", f.to, it)
	}
}

// checkLeave follows a Leave that has returned before its context ended.
func (w *world) checkLeave(m *member) {
	for _, f := range m.out {
		if f.inView() && !w.bestEffort {
			w.checkAwaited("Leave", f, w.accepts)
		}
	}
}

// checkUndelivered is for a member that has ended, or whose messages are all settled.
func (w *world) checkUndelivered(m *member) {
	err := m.channel.Undelivered()
	w.tell("%v has undelivered: %v", m, err)
	if err != nil && (w.bestEffort || !errors.Is(err, mchannel.ErrUndelivered)) {
		w.breach("Undelivered of %v returned %v", m, err)
	} else if !w.bestEffort {
		w.checkNames(m, "Undelivered", err, func(*item) bool { return true })
	}
}

func (w *world) checkReceipt(msg *message, r mchannel.Receipt) {
	w.tell("%v has the receipt %+v", msg, r)
	last, expected := msg.receipt, slices.Concat(r.Have, r.Lack)
	msg.receipt = &r
	if r.Expected != len(expected) || r.Reached != len(r.Have) {
		w.breach("the receipt of %v does not add up: %+v", msg, r)
	}
	if last != nil && (last.Done || last.Expected != r.Expected || !subset(last.Have, r.Have) || !subset(last.Lack, expected)) {
		w.breach("the receipt of %v went from %+v to %+v", msg, *last, r)
	}
	found := 0
	for _, it := range msg.items {
		who := w.devices[it.to.vertex].self
		if it.duty < owed {
			continue
		}
		if !slices.Contains(expected, who) {
			// The sender may know that one which is away has ended. At best effort it is owed nothing.
			if it.duty == promised || !w.bestEffort && !it.to.ended && !it.to.saidGoodbye {
				w.breach("the receipt of %v does not expect %v: %+v", msg, it.to, r)
			}
			continue
		}
		found++
		switch has := slices.Contains(r.Have, who); {
		case has && !it.arrived():
			w.breach("the receipt of %v says that %v has it, which it has not", msg, it.to)
		case !has && r.Done && !w.bestEffort && !w.mayGiveUp(it):
			w.breach("the receipt of %v is done, while %v could still acknowledge it", msg, it.to)
		}
	}
	if found != len(expected) {
		w.breach("the receipt of %v expects others than were owed it: %+v", msg, r)
	}
}

func subset(some, all []mchannel.Member) bool {
	return !slices.ContainsFunc(some, func(m mchannel.Member) bool { return !slices.Contains(all, m) })
}
