package traffic

import (
	"encoding/binary"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"
)

var together, apart = []int{0, 1, 1}, []int{0, 1, 2}

func always(int, int, time.Duration) bool { return true }

// play runs a script between the sender 1 and the receiver 2. A word is an action
// and a message's content: s sends with 2 in the view and u without, p and q do so in
// private, r and t receive a group and a private message, and the rest is spelled out.
func play(script string, bestEffort bool) Tally {
	var l Ledger
	sender, receiver := l.Join("g", 1, bestEffort), l.Join("g", 2, bestEffort)
	sender.Sees(2)
	receiver.Sees(1)
	parts := together
	for i, word := range strings.Fields(script) {
		at, data := time.Duration(i)*time.Second, []byte(word[1:])
		switch {
		case word == "GAP":
			receiver.Gap(1, false)
		case word == "CUT":
			parts = apart
		case word == "BYE" || word == "CRASH":
			receiver.Loses(1, word == "BYE")
			sender.Leave()
		case word == "RESTART":
			sender.Leave()
			sender = l.Join("g", 1, bestEffort)
			sender.Sees(2)
		case word == "REJOIN":
			receiver.Leave()
			receiver = l.Join("g", 2, bestEffort)
		case word == "SEEN":
			sender.Sees(2)
		case word[0] == 's':
			sender.Send(at, []int{2}, data, parts)
		case word[0] == 'u':
			sender.Send(at, nil, data, parts)
		case word[0] == 'p':
			sender.SendTo(at, []int{2}, data)
		case word[0] == 'q':
			sender.SendTo(at, nil, data)
		default:
			receiver.Receive(at, 1, word[0] == 't', data)
		}
	}
	return l.Tally(parts, always)
}

func TestScripts(t *testing.T) {
	type counts struct{ expected, delivered, missing, unreachable, inGaps, doubled, disordered, altered int }
	for _, c := range []struct {
		script string
		want   counts
		// Whether the promise is broken with reliability, and at best effort.
		broken, brokenAnyway bool
	}{
		{"sa sb ra rb", counts{expected: 2, delivered: 2}, false, false},
		{"sa sb rb", counts{expected: 2, delivered: 1, missing: 1}, true, false},
		{"sa sb rb ra", counts{expected: 2, delivered: 2, disordered: 1}, true, false},
		{"sa ra ra", counts{expected: 1, delivered: 1, doubled: 1}, true, true},
		{"sa rx", counts{expected: 1, missing: 1, altered: 1}, true, true},
		{"ua sb ra rb", counts{expected: 1, delivered: 1}, false, false},
		{"ua ra ra", counts{doubled: 1}, true, true},
		{"sa CUT", counts{expected: 1, unreachable: 1}, false, false},
		{"sa CRASH", counts{expected: 1, unreachable: 1}, false, false},
		{"sa BYE", counts{expected: 1, missing: 1}, true, false},
		{"sa sb sc GAP rc", counts{expected: 3, delivered: 1, inGaps: 2}, false, false},
		{"sa sb sc sd GAP rb rd", counts{expected: 4, delivered: 2, inGaps: 1, missing: 1}, true, false},
		{"sa GAP sb", counts{expected: 2, inGaps: 1, missing: 1}, true, false},
		{"sa GAP sb sc rc", counts{expected: 3, delivered: 1, inGaps: 2}, false, false},
		{"sa REJOIN sb SEEN sc rc", counts{expected: 3, delivered: 1, unreachable: 2}, false, false},
		{"sa RESTART sb rb ra", counts{expected: 2, delivered: 2}, false, false},
		{"sa RESTART sa ra", counts{expected: 2, delivered: 1, unreachable: 1}, false, false},
		{"sa pb tb ra", counts{expected: 2, delivered: 2}, false, false},
		{"pa pb tb ta", counts{expected: 2, delivered: 2, disordered: 1}, true, false},
		{"pa ra", counts{expected: 1, missing: 1, altered: 1}, true, true},
		{"qa ta", counts{}, false, false},
		{"qa ta ta", counts{altered: 1}, true, true},
		// Empty messages are all alike.
		{"s s s r r r", counts{expected: 3, delivered: 3}, false, false},
		{"s s s r r", counts{expected: 3, delivered: 2, missing: 1}, true, false},
		{"s r r", counts{expected: 1, delivered: 1, doubled: 1}, true, true},
		{"u u r r s r", counts{expected: 1, delivered: 1}, false, false},
		{"u u s r", counts{expected: 1, delivered: 1}, false, false},
		{"s s s GAP r", counts{expected: 3, delivered: 1, inGaps: 2}, false, false},
	} {
		for _, bestEffort := range []bool{false, true} {
			r := play(c.script, bestEffort)
			got := counts{r.Expected, r.Delivered, r.Missing, r.Unreachable, r.InGaps, r.Duplicates, r.OutOfOrder, r.Altered}
			if broken := c.broken && !bestEffort || c.brokenAnyway; got != c.want || broken != (len(r.Breaches) > 0) {
				t.Errorf("%q, best effort %v:\n got %+v %q\nwant %+v, broken %v", c.script, bestEffort, got, r.Breaches, c.want, broken)
			}
		}
	}
}

func TestReachableIsTrueAtTheSend(t *testing.T) {
	if r := play("ua ub ra CUT sc rc", false); r.ReachableExpected != 2 || r.ReachableDelivered != 1 {
		t.Errorf("got %d of %d, want 1 of 2", r.ReachableDelivered, r.ReachableExpected)
	}
}

func TestLatency(t *testing.T) {
	var l Ledger
	sender, receiver := l.Join("g", 1, false), l.Join("g", 2, false)
	sender.Sees(2)
	for range 200 {
		sender.Send(0, []int{2}, nil, together)
	}
	for i := range 200 {
		receiver.Receive(time.Duration(i+1), 1, false, nil)
	}
	if got := []time.Duration{l.Latency(50), l.Latency(99), l.Latency(100)}; !slices.Equal(got, []time.Duration{100, 198, 200}) {
		t.Errorf("got %v", got)
	}
}

// Whatever the size, a late joiner that gets all from some point on is no breach, and
// one loss or copy after its first expected message is.
func TestSmallMessages(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	for range 300 {
		size, total, lag := random.IntN(3), 2+random.IntN(600), random.IntN(300)
		inView := random.IntN(total - 1)
		first, fault := random.IntN(inView+1), random.IntN(3)
		if fault > 0 {
			first, inView = 0, 0 // Otherwise messages that are alike can hide the fault.
		}
		victim := random.IntN(total)
		content := func(i int) []byte { return binary.LittleEndian.AppendUint32(nil, uint32(i))[:size] }

		var l Ledger
		sender, receiver := l.Join("g", 1, false), l.Join("g", 2, false)
		sender.Sees(2)
		for i := range total + lag {
			if i < inView {
				sender.Send(0, nil, content(i), together)
			} else if i < total {
				sender.Send(0, []int{2}, content(i), together)
			}
			copies := 1
			if i-lag == victim && fault > 0 {
				copies = 2 * (fault - 1)
			}
			for ; i-lag >= first && copies > 0; copies-- {
				receiver.Receive(0, 1, false, content(i-lag))
			}
		}
		if r := l.Tally(together, always); (len(r.Breaches) > 0) != (fault > 0) {
			t.Fatalf("size %d, %d messages, in view from %d, got from %d, lag %d, fault %d at %d: %+v", size, total, inView, first, lag, fault, victim, r)
		}
	}
}

func BenchmarkMillionDeliveries(b *testing.B) {
	const members, messages = 100, 101
	for b.Loop() {
		var l Ledger
		parts, data := make([]int, members+1), make([]byte, 100)
		for v := 1; v <= members; v++ {
			l.Join("g", v, false)
		}
		for from := 1; from <= members; from++ {
			var to []int
			for v := 1; v <= members; v++ {
				if v != from {
					to = append(to, v)
					l.Member("g", from).Sees(v)
				}
			}
			for i := range messages {
				data[0] = byte(i)
				l.Member("g", from).Send(0, to, data, parts)
				for _, v := range to {
					l.Member("g", v).Receive(1, from, false, data)
				}
			}
		}
		if r := l.Tally(parts, always); r.Delivered != members*(members-1)*messages {
			b.Fatalf("%+v", r)
		}
	}
}

func TestPlacesKeepOrderAndBodiesNeedNot(t *testing.T) {
	for outOfOrder, places := range [][]int{{0, 1}, {1, 0}} {
		var l Ledger
		sender, receiver := l.Join("g", 1, false), l.Join("g", 2, false)
		sender.Sees(2)
		sender.Send(0, []int{2}, []byte("a"), together)
		sender.Send(0, []int{2}, []byte("b"), together)
		for _, i := range places {
			receiver.Place(0, 1, i)
		}
		receiver.Receive(0, 1, false, []byte("b"))
		receiver.Receive(0, 1, false, []byte("a"))
		if got := l.Tally(together, always); got.Delivered != 2 || got.OutOfOrder != outOfOrder || len(got.Breaches) != outOfOrder {
			t.Errorf("the places %v gave %+v", places, got)
		}
	}
}
