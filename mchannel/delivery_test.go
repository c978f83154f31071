package mchannel_test

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

const pair = "*Vertices 2\n*Edges\n1 2\n"

func named(v int, c *mchannel.Config) { c.Name = []string{"ana", "ben", "cy", "dee"}[v-1] }

// restart crashes a node, and has its next run join the group.
func (p *party) restart(t *testing.T, v int) {
	t.Helper()
	node, err := p.Restart(v)
	must(t, err)
	p.ch[v], err = node.Join("g")
	must(t, err)
	p.Run(10 * time.Second)
}

// track sends a message, and keeps a description of its latest receipt.
func (p *party) track(t *testing.T, options ...mchannel.SendOption) *string {
	t.Helper()
	latest := new(string)
	must(t, p.ch[1].Send(t.Context(), []byte("x"), append(options, mchannel.Track(func(r mchannel.Receipt) {
		*latest = fmt.Sprintf("%d of %d, have %v, lack %v, done %v", r.Reached, r.Expected, r.Have, r.Lack, r.Done)
	}))...))
	return latest
}

func expectUndelivered(t *testing.T, err error, name string) {
	t.Helper()
	if !errors.Is(err, mchannel.ErrUndelivered) || !strings.Contains(err.Error(), fmt.Sprintf(": %q did not", name)) {
		t.Errorf("got %v, want ErrUndelivered for %s", err, name)
	}
}

func TestReceiptsNameWhoHasAndWhoLacks(t *testing.T) {
	p := newParty(t, star3, emulator.Config{Configure: named})
	p.Cut(1, 3)
	receipts := []*string{p.track(t), p.track(t, mchannel.Within(1)), p.track(t, mchannel.To(p.Node(3).Self()))}
	expect := func(done bool) {
		t.Helper()
		for i, want := range []string{"1 of 2, have [ben]", "1 of 2, have [ben]", "0 of 1, have []"} {
			want += fmt.Sprint(", lack [cy], done ", done)
			if *receipts[i] != want {
				t.Errorf("receipt %d is %q, want %q", i, *receipts[i], want)
			}
		}
	}
	p.Run(time.Minute)
	expect(false)
	p.Mend(1, 3)
	p.restart(t, 3)
	expect(true)
}

func TestFlushReportsALossOnceAndUndeliveredKeepsIt(t *testing.T) {
	p := newParty(t, star3, emulator.Config{Configure: named})
	p.Crash(3)
	must(t, p.ch[1].Send(t.Context(), []byte("x")))
	p.Run(time.Minute)
	must(t, p.ch[1].Undelivered()) // It may yet return.
	p.restart(t, 3)
	expectUndelivered(t, p.ch[1].Undelivered(), "cy")
	expectUndelivered(t, p.ch[1].Flush(t.Context()), "cy")
	must(t, p.ch[1].Flush(t.Context()))
	expectUndelivered(t, p.ch[1].Undelivered(), "cy")
}

func TestUndeliveredAfterLeaving(t *testing.T) {
	for how, leave := range map[string]func(*party) error{
		"Leave": func(p *party) error { return p.ch[1].Leave(t.Context()) },
		"Close": func(p *party) error { return p.Node(1).Close() },
	} {
		for _, c := range []struct {
			name          string
			away          time.Duration // Before the send; negative if it stays.
			private, lost bool
		}{
			{"all in reach", -1, false, false},
			{"cut off unnoticed", 0, false, true},
			{"already away", 30 * time.Second, false, false},
			{"already away, and addressed", 30 * time.Second, true, true},
		} {
			t.Run(how+"/"+c.name, func(t *testing.T) {
				p := newParty(t, star3, emulator.Config{Configure: named})
				if c.away >= 0 {
					p.Cut(1, 3)
					p.Run(c.away)
				}
				var to mchannel.SendOption
				if c.private {
					to = mchannel.To(p.Node(3).Self())
				}
				must(t, p.ch[1].Send(t.Context(), []byte("x"), to))
				must(t, leave(p))
				if c.lost {
					expectUndelivered(t, p.ch[1].Undelivered(), "cy")
				} else {
					must(t, p.ch[1].Undelivered())
				}
			})
		}
	}
}

// noteJoins describes the Joined events that a channel has from here on.
func noteJoins(ch *mchannel.Channel) *[]string {
	joins := new([]string)
	ch.Listen(func(event mchannel.Event) {
		if e, ok := event.(mchannel.Joined); ok {
			*joins = append(*joins, fmt.Sprint(e.Member, map[bool]string{true: " returned"}[e.Returned], map[bool]string{true: " restarted"}[e.Restarted]))
		}
	})
	return joins
}

func TestJoinedTellsNewFromReturnedAndRestarted(t *testing.T) {
	p := newParty(t, "*Vertices 3\n*Edges\n1 2\n", emulator.Config{Configure: named})
	joins := noteJoins(p.ch[1])
	p.Mend(1, 3)
	p.Run(time.Minute)
	p.Freeze(2)
	p.Run(time.Hour)
	p.Thaw(2)
	p.Run(time.Minute)
	p.restart(t, 2)
	must(t, p.ch[3].Leave(t.Context()))
	_, err := p.Node(3).Join("g")
	must(t, err)
	p.Run(time.Minute)
	if want := []string{"cy", "ben returned", "ben restarted", "cy restarted"}; !slices.Equal(*joins, want) {
		t.Errorf("got %q, want %q", *joins, want)
	}
}

func TestTimersStandStillWhileTheNodeSleeps(t *testing.T) {
	p := newParty(t, pair, emulator.Config{})
	node, start := p.Node(1), p.Now()
	var fired time.Duration
	node.After(time.Minute, func() { fired = p.Now() - start })
	p.After(20*time.Second, func() { p.Freeze(1) })
	p.After(20*time.Second+time.Hour, func() { p.Thaw(1) })
	must(t, node.Sleep(t.Context(), 2*time.Minute))
	if woke := p.Now() - start; fired != time.Hour+time.Minute || woke != time.Hour+2*time.Minute {
		t.Errorf("After fired at %v, and Sleep ended at %v", fired, woke)
	}
}

// scrambler is a layer of the user's that changes every byte, and adds one.
type scrambler struct{ *stack.Base }

func invert(p *stack.Packet) {
	for i := range p.Bytes() {
		p.Bytes()[i] ^= 0xff
	}
}

func (s scrambler) Down(p *stack.Packet) {
	invert(p)
	p.Push('s')
	s.Below.Down(p)
}

func (s scrambler) Up(p *stack.Packet) {
	p.Pull(1)
	invert(p)
	s.Above.Up(p)
}

func TestScopedSendsPassAUsersLayerOnce(t *testing.T) {
	kind := stack.Kind{Name: "SCRAMBLE", New: func(b *stack.Base) (stack.Layer, error) { return scrambler{b}, nil }}
	for _, middle := range []string{"SCRAMBLE:OMOLSR", "OMOLSR:SCRAMBLE"} {
		t.Run(middle, func(t *testing.T) {
			p := newParty(t, line4, emulator.Config{Configure: named, Node: mchannel.Config{
				Stack: "UDP:JOLSR:UNICAST:" + middle + ":REPAIR:FRAG", Layers: []stack.Kind{kind},
			}})
			large := strings.Repeat("y", 5000)
			p.SetLoss(0.2)
			receipt := p.track(t, mchannel.Within(2))
			must(t, p.ch[1].Send(t.Context(), []byte(large), mchannel.Within(2)))
			must(t, p.ch[1].Flush(t.Context()))
			p.SetLoss(0)
			both := "x/scoped " + large + "/scoped"
			p.expect(t, "", both, both, "")
			if *receipt != "2 of 2, have [ben cy], lack [], done true" {
				t.Errorf("the receipt is %q", *receipt)
			}
		})
	}
}

func TestBestEffortSendsMeetBackpressure(t *testing.T) {
	for audience, to := range map[string]mchannel.SendOption{"group": {}, "private": mchannel.Nearest(), "scoped": mchannel.Within(1)} {
		p := newParty(t, star3, emulator.Config{Node: mchannel.Config{BestEffort: true}})
		accepted := 0
		for accepted < 10000 && !errors.Is(p.ch[1].Send(t.Context(), make([]byte, 1000), to, mchannel.NoWait()), mchannel.ErrFull) {
			accepted++
		}
		p.Run(10 * time.Second)
		if len(p.got[2]) != accepted {
			t.Errorf("%s: %d were accepted, and %d arrived", audience, accepted, len(p.got[2]))
		}
	}
}

func TestARestartIsToldToAReaderThatWasBehind(t *testing.T) {
	n, channels := couple(t, emulator.Config{Configure: named})
	must(t, channels[1].Send(t.Context(), make([]byte, 5<<20)))
	n.Run(10 * time.Second)
	node, err := n.Restart(2)
	must(t, err)
	_, err = node.Join("g")
	must(t, err)
	n.Run(10 * time.Second)
	n.Cut(1, 2)
	n.Run(time.Minute)
	n.Mend(1, 2)
	n.Run(time.Minute)
	joins := noteJoins(channels[0])
	n.Run(time.Second)
	if want := []string{"ben", "ben restarted", "ben returned"}; !slices.Equal(*joins, want) {
		t.Errorf("got %q, want %q", *joins, want)
	}
}
