package mchannel_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

func serve(ch *mchannel.Channel, f func(mchannel.Request)) {
	ch.Listen(func(event mchannel.Event) {
		if request, ok := event.(mchannel.Request); ok {
			f(request)
		}
	})
}

func echo(r mchannel.Request) { _ = r.Reply(context.Background(), r.Data) }

// ask has 1 ask for a limited time, and returns the replies in the order of the members' names.
func (p *party) ask(t *testing.T, limit time.Duration, options ...mchannel.SendOption) string {
	t.Helper()
	ctx, cancel := context.WithCancel(t.Context())
	p.After(limit, cancel)
	replies, err := p.ch[1].Ask(ctx, []byte("q"), options...)
	must(t, err)
	var got []string
	for r := range replies {
		got = append(got, fmt.Sprintf("%s:%s:%v", r.From, r.Data, r.Err))
	}
	return strings.Join(slices.Sorted(slices.Values(got)), ", ")
}

func TestWhoIsAsked(t *testing.T) {
	p := newParty(t, line4, emulator.Config{Loss: 0.1, Configure: func(v int, c *mchannel.Config) { c.Tags = []string{fmt.Sprint("side", v%2)} }})
	p.Run(10 * time.Second)
	for _, ch := range p.ch {
		serve(ch, echo)
	}
	for want, options := range map[string][]mchannel.SendOption{
		"2 3 4": nil, "1 2 3 4": {mchannel.Echo()}, "2 3": {mchannel.Within(2)}, "2": {mchannel.Nearest()},
		"3": {mchannel.NearestWith("side1")}, "4": {mchannel.To(p.Node(4).Self())}, "1": {mchannel.To(p.Node(1).Self())},
	} {
		if got := p.ask(t, time.Minute, options...); got != strings.ReplaceAll(want, " ", ":q:<nil>, ")+":q:<nil>" {
			t.Errorf("got %s, want answers from %s", got, want)
		}
	}
	if _, err := p.ch[1].Ask(t.Context(), nil, mchannel.NearestWith("medic")); !errors.Is(err, mchannel.ErrNoMember) {
		t.Errorf("asking nobody gave %v", err)
	}
	p.expect(t, "", "", "", "") // None of it is a message.
}

func TestCallerLearnsOfErrorsAndSilence(t *testing.T) {
	p := newParty(t, line4, emulator.Config{})
	serve(p.ch[2], func(r mchannel.Request) {
		must(t, r.Fail(t.Context(), errors.New("no\x1b[2J power")))
		echo(r)
	})
	serve(p.ch[4], func(mchannel.Request) { must(t, p.ch[4].Leave(t.Context())) })
	want := `2::no\x1b[2J power, 3::no reply: context canceled, 4::no reply: it has left or restarted`
	if got := p.ask(t, 5*time.Second); got != want {
		t.Errorf("got %s\nwant %s", got, want)
	}
}

func TestAnswerToAnEarlierRunFitsNoRequest(t *testing.T) {
	p := newParty(t, pair, emulator.Config{})
	var requests []mchannel.Request
	serve(p.ch[2], func(r mchannel.Request) {
		requests = append(requests, r)
		if len(requests) == 2 {
			must(t, requests[0].Reply(t.Context(), []byte("stale")))
			must(t, r.Reply(t.Context(), []byte("fresh")))
		}
	})
	p.ask(t, time.Second)
	p.restart(t, 1)
	if got := p.ask(t, time.Minute); got != "2:fresh:<nil>" {
		t.Errorf("got %s", got)
	}
}

// A burst is bundled and a large message is split, among ordinary messages and under a key.
func TestRequestsOfAllSizesKeepTheirOrder(t *testing.T) {
	p := newParty(t, pair, emulator.Config{})
	key, err := secure.ParseKey("a passphrase that is only for this test")
	must(t, err)
	for v := range 2 {
		p.ch[v+1], err = p.Node(v+1).Join("g2", mchannel.WithKey(key))
		must(t, err)
	}
	var order []int
	p.ch[2].Listen(func(event mchannel.Event) {
		switch e := event.(type) {
		case mchannel.Request:
			order = append(order, len(e.Data))
			echo(e)
		case mchannel.Message:
			order = append(order, -len(e.Data))
		}
	})
	must(t, p.ch[1].WaitFor(t.Context(), 2))
	var want []int
	var checks []func()
	for _, size := range []int{0, 1, 2, 3000, mchannel.MaxMessageSize, 5} {
		data, to := bytes.Repeat([]byte{7}, size), mchannel.To(p.Node(2).Self())
		replies, err := p.ch[1].Ask(t.Context(), data, to)
		must(t, errors.Join(err, p.ch[1].Send(t.Context(), []byte("m"), to)))
		want = append(want, size, -1)
		checks = append(checks, func() {
			if got := slices.Collect(replies); len(got) != 1 || got[0].Err != nil || !bytes.Equal(got[0].Data, data) {
				t.Errorf("the request of %d bytes has a wrong reply", size)
			}
		})
	}
	for _, check := range checks {
		check()
	}
	if !slices.Equal(order, want) {
		t.Errorf("got %v, want %v", order, want)
	}
}

func TestHundredAnswersInARoom(t *testing.T) {
	const members = 101
	room, err := topology.Rooms(topology.RoomsConfig{Sizes: []int{members}})
	must(t, err)
	var file strings.Builder
	must(t, room.WritePajek(&file))
	p := newParty(t, file.String(), emulator.Config{Medium: "wifi"})
	for _, ch := range p.ch {
		must(t, ch.WaitFor(t.Context(), members))
		serve(ch, echo)
	}
	p.Run(10 * time.Second)
	for range 2 {
		began, before := p.Now(), p.Stats().Frames
		answers := strings.Count(p.ask(t, 10*time.Second), ":q:<nil>")
		took := p.Now() - began
		p.Run(2 * time.Second)
		after := p.Stats().Frames
		frames := after.Data + after.Ack + after.Control - before.Data - before.Ack - before.Control
		t.Logf("%d answers in %v, and %d frames until 2 s later", answers, took, frames)
		if answers != members-1 || frames > 30*members {
			t.Error("the room has not coped")
		}
	}
	p.expect(t, make([]string, members)...) // Nobody has left a view.
}
