package apps

import (
	"context"
	"io"
	"maps"
	"sync"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// RealTest is an [Application] that measures a network. It sends numbered probes to
// the group and, in turn, to each member, and one member answers each in private.
// It prints the round trips, and every 10 s the totals with what was lost.
func RealTest(ctx context.Context, node *mchannel.Node, group string, out io.Writer) error {
	s := newSample(ctx, node, out)
	ch, err := s.join(group)
	if err != nil {
		return err
	}
	t := &realTest{sample: s, ch: ch, open: map[probeKey]openProbe{}, latest: map[mchannel.Member]uint32{}}
	ch.Listen(t.handle)
	s.paced(ch, t.probe)
	s.repeat(probeTimeout, t.summarise)
	return nil
}

// probeTimeout is how long an answer is waited for.
const probeTimeout = 10 * time.Second

// probe is RealTest's only message. The member that is Asked sends it back, with
// Answer set.
type probe struct {
	Number  uint32
	Private bool
	Asked   string
	Answer  bool
}

type probeKey struct {
	number  uint32
	private bool
}

type openProbe struct {
	asked string
	sent  time.Time
}

type realTest struct {
	*sample
	ch     *mchannel.Channel
	number uint32 // Of the last probe; used by probe alone.

	mu             sync.Mutex // Never held during a send, which may wait.
	open           map[probeKey]openProbe
	answered, lost int
	total, longest time.Duration
	latest         map[mchannel.Member]uint32 // The highest group probe from each member in the view.
	heard, missed  int
}

func (t *realTest) probe(others []mchannel.Member) {
	t.number++
	asked := others[(int(t.number%(1<<30))+int(t.phase*float64(len(others))))%len(others)]
	t.ask(probe{Number: t.number, Asked: asked.ID()})
	// One member that is away must not hold up the probes to all others.
	t.ask(probe{Number: t.number, Asked: asked.ID(), Private: true}, mchannel.To(asked), mchannel.NoWait())
}

func (t *realTest) ask(p probe, options ...mchannel.SendOption) {
	key := probeKey{p.Number, p.Private}
	t.mu.Lock()
	t.open[key] = openProbe{p.Asked, t.node.Now()}
	t.mu.Unlock()
	if err := t.ch.SendValue(t.ctx, p, options...); err != nil {
		t.say("could not send probe %d: %v", p.Number, err)
		t.mu.Lock()
		delete(t.open, key)
		t.mu.Unlock()
	}
}

func (t *realTest) handle(event mchannel.Event) {
	t.tell(event)
	m, isMessage := event.(mchannel.Message)
	var p probe
	if isMessage && (m.Decode(&p) != nil || p.Asked == "") {
		t.say("from %s: %.200s", m.From, m.Data)
		return
	}

	t.mu.Lock()
	switch e := event.(type) {
	case mchannel.Joined:
		t.latest[e.Member] = 0
	case mchannel.Left:
		delete(t.latest, e.Member)
	case mchannel.Message:
		if p.Answer {
			t.takeAnswer(e.From, p)
		} else if !p.Private {
			t.takeGroupProbe(e.From, p.Number)
		}
	}
	t.mu.Unlock()

	if isMessage && !p.Answer && p.Asked == t.node.Self().ID() {
		p.Answer = true
		if err := t.ch.SendValue(t.ctx, p, mchannel.To(m.From), mchannel.NoWait()); err != nil {
			t.say("could not answer %s: %v", m.From, err)
		}
	}
}

func (t *realTest) takeAnswer(from mchannel.Member, p probe) {
	key := probeKey{p.Number, p.Private}
	open, waiting := t.open[key]
	if !waiting || open.asked != from.ID() {
		return
	}
	delete(t.open, key)
	rtt := t.node.Now().Sub(open.sent)
	t.answered, t.total, t.longest = t.answered+1, t.total+rtt, max(t.longest, rtt)
	kind := "group"
	if p.Private {
		kind = "private"
	}
	t.say("%s answered %s probe %d in %.1f ms", from, kind, p.Number, milliseconds(rtt))
}

func (t *realTest) takeGroupProbe(from mchannel.Member, number uint32) {
	t.heard++
	switch latest, inView := t.latest[from]; {
	case !inView:
	case number <= latest: // It was overtaken, and so counted as missed.
		t.missed = max(0, t.missed-1)
	default:
		if latest > 0 {
			t.missed += int(min(number-latest-1, 1<<16))
		}
		t.latest[from] = number
	}
}

func (t *realTest) summarise() time.Duration {
	t.mu.Lock()
	defer t.mu.Unlock()
	now, before := t.node.Now(), len(t.open)
	maps.DeleteFunc(t.open, func(_ probeKey, p openProbe) bool { return now.Sub(p.sent) >= probeTimeout })
	t.lost += before - len(t.open)
	if t.answered+t.lost+t.heard > 0 {
		t.say("so far: %d probes answered, %d not; round trip %.1f ms on average, %.1f ms at most; %d group probes heard, %d missed",
			t.answered, t.lost, milliseconds(t.total)/float64(max(t.answered, 1)), milliseconds(t.longest), t.heard, t.missed)
	}
	return probeTimeout
}

func milliseconds(d time.Duration) float64 { return float64(d) / float64(time.Millisecond) }
