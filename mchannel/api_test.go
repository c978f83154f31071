package mchannel_test

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// party is an emulated network whose nodes are all in one group and note what they get.
type party struct {
	*emulator.Network
	ch  map[int]*mchannel.Channel
	got map[int][]string
}

func newParty(t *testing.T, edges string, config emulator.Config) *party {
	t.Helper()
	g, err := topology.Read(strings.NewReader(edges), "test.net")
	if err != nil {
		t.Fatal(err)
	}
	p := &party{ch: map[int]*mchannel.Channel{}, got: map[int][]string{}}
	p.Network, err = emulator.New(g, config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = p.Close() })
	for v := 1; v <= p.Len(); v++ {
		p.ch[v], err = p.Node(v).Join("g")
		if err != nil {
			t.Fatal(err)
		}
		p.ch[v].Listen(func(event mchannel.Event) {
			switch e := event.(type) {
			case mchannel.Message:
				p.got[v] = append(p.got[v], string(e.Data)+map[bool]string{true: "/private"}[e.Private]+map[bool]string{true: "/scoped"}[e.Scoped])
			case mchannel.Gap:
				p.got[v] = append(p.got[v], "gap")
			case mchannel.Left:
				p.got[v] = append(p.got[v], fmt.Sprint("left:", e.Clean))
			}
		})
	}
	p.Run(2 * time.Second)
	return p
}

func (p *party) expect(t *testing.T, want ...string) {
	t.Helper()
	p.Run(5 * time.Second)
	for v := 1; v <= p.Len(); v++ {
		if got := strings.Join(p.got[v], " "); got != want[v-1] {
			t.Errorf("node %d got %q, want %q", v, got, want[v-1])
		}
	}
	clear(p.got)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

const line4 = "*Vertices 4\n*Edges\n1 2\n2 3\n3 4\n"

func TestWhoGetsEachKindOfSend(t *testing.T) {
	for _, protocol := range []string{"OMOLSR", "OMOLSR(tree=mst)", "SMCAST", "FLOOD", "OMCAST"} {
		t.Run(protocol, func(t *testing.T) {
			p := newParty(t, line4, emulator.Config{Node: mchannel.Config{Protocol: protocol}, Configure: func(v int, c *mchannel.Config) {
				if v == 4 {
					c.Tags = []string{"medic"}
				}
			}})
			send := func(text string, options ...mchannel.SendOption) {
				must(t, p.ch[1].Send(t.Context(), []byte(text), options...))
			}
			send("a")
			p.expect(t, "", "a", "a", "a")
			send("b", mchannel.Echo())
			p.expect(t, "b", "b", "b", "b")
			send("c", mchannel.To(p.Node(3).Self()))
			send("d", mchannel.To(p.Node(1).Self()))
			p.expect(t, "d/private", "", "c/private", "")
			send("e", mchannel.Within(1))
			send("f", mchannel.Within(2))
			p.expect(t, "", "e/scoped f/scoped", "f/scoped", "")
			send("g", mchannel.Nearest())
			send("h", mchannel.NearestWith("medic"))
			p.expect(t, "", "g/private", "", "h/private")
			send("i") // Those left out before see no gap.
			p.expect(t, "", "i", "i", "i")
		})
	}
}

func TestGroupsDoNotShareTraffic(t *testing.T) {
	p := newParty(t, line4, emulator.Config{})
	a, _ := p.Node(1).Join("224.0.0.10")
	b, _ := p.Node(4).Join("224.0.0.10")
	must(t, a.WaitFor(t.Context(), 2))
	must(t, a.Send(t.Context(), []byte("x")))
	must(t, a.Leave(t.Context()))
	var events []mchannel.Event
	for event := range b.Events(t.Context()) {
		events = append(events, event)
		if len(events) == 3 {
			break
		}
	}
	if got := fmt.Sprint(events); got != "[{1 false false} {1 [120] false false no key} {1 true}]" {
		t.Errorf("the other group's events are %s", got)
	}
	p.expect(t, "", "", "", "")
}

func TestRefusals(t *testing.T) {
	p := newParty(t, line4, emulator.Config{Configure: func(v int, c *mchannel.Config) { c.Name = []string{"ana", "twin", "twin", "Dee"}[v-1] }})
	ctx, ch := t.Context(), p.ch[1]
	second := func(_ any, err error) error { return err }
	cancelled, cancel := context.WithCancel(ctx)
	cancel()
	for i, c := range []struct {
		err  error
		is   error
		says string
	}{
		{ch.Send(ctx, make([]byte, mchannel.MaxMessageSize+1)), mchannel.ErrTooLarge, "16777216"},
		{ch.SendTo(ctx, mchannel.Member{}, nil), mchannel.ErrNoMember, ""},
		{ch.Send(ctx, nil, mchannel.NearestWith("cook")), mchannel.ErrNoMember, `"cook"`},
		{ch.Send(ctx, nil, mchannel.Within(0)), nil, "the least is 1"},
		{ch.Send(ctx, nil, mchannel.Within(1), mchannel.Nearest()), nil, "only one"},
		{ch.Send(cancelled, nil), context.Canceled, ""},
		{ch.SendValue(ctx, func() {}), nil, "func"},
		{second(ch.Lookup("twin")), mchannel.ErrAmbiguous, "10.0.0.2, 10.0.0.3"},
		{second(ch.Lookup("eve")), mchannel.ErrNoMember, `"eve"`},
		{second(p.Node(1).Join("g")), nil, "already"},
		{second(p.Node(1).Join("")), nil, "empty"},
		{second(p.Node(1).Join(strings.Repeat("x", 256))), nil, "the limit is 255"},
	} {
		if c.err == nil || c.is != nil && !errors.Is(c.err, c.is) || !strings.Contains(c.err.Error(), c.says) {
			t.Errorf("case %d: got %v, want %v with %q", i, c.err, c.is, c.says)
		}
	}
	if m, err := ch.Lookup("dee"); err != nil || m != p.Node(4).Self() {
		t.Errorf("Lookup in another letter case: %v, %v", m, err)
	}
	for i := 1; i <= 256; i++ {
		if _, err := p.Node(1).Join(fmt.Sprint(i)); (err != nil) != (i == 256) {
			t.Fatalf("group %d: %v", i+1, err)
		}
	}
	must(t, p.Node(1).Close())
	if err := ch.Send(ctx, nil); !errors.Is(err, mchannel.ErrClosed) || ch.View() != nil {
		t.Errorf("after Close: %v, view %v", err, ch.View())
	}
	p.expect(t, "", "left:true", "left:true", "left:true")
}

func TestNoWait(t *testing.T) {
	p := newParty(t, line4, emulator.Config{})
	accepted := 0
	for ; ; accepted++ {
		if err := p.ch[1].Send(t.Context(), make([]byte, 1000), mchannel.NoWait()); errors.Is(err, mchannel.ErrFull) {
			break
		} else if err != nil || accepted > 10000 {
			t.Fatalf("after %d messages: %v", accepted, err)
		}
	}
	must(t, p.ch[1].Flush(t.Context()))
	p.Run(time.Millisecond)
	if len(p.got[4]) != accepted {
		t.Errorf("%d were accepted and %d arrived", accepted, len(p.got[4]))
	}
}

func TestCallsFromInsideAListener(t *testing.T) {
	p := newParty(t, line4, emulator.Config{})
	p.ch[4].Listen(func(event mchannel.Event) {
		if m, ok := event.(mchannel.Message); ok {
			must(t, p.ch[4].SendTo(t.Context(), m.From, []byte(fmt.Sprint(len(p.ch[4].View())))))
			must(t, p.ch[4].Flush(t.Context()))
			must(t, p.Node(4).Close())
		}
	})
	must(t, p.ch[1].Send(t.Context(), []byte("?")))
	p.expect(t, "4/private left:true", "? left:true", "? left:true", "?")
}

func TestLookingAtTheNetwork(t *testing.T) {
	p := newParty(t, "*Vertices 6\n*Edges\n1 2\n1 3\n3 4\n3 5\n5 6 1 l \"bw=2M net=bt\"\n", emulator.Config{})
	if got := fmt.Sprint(p.ch[1].Within(2), p.ch[1].WellConnected()); got != "[2 3 4 5] [3 2]" {
		t.Errorf("within two hops, and well connected: %s", got)
	}
	known := p.Node(1).Topology()
	farthest := known.Peers[5]
	if got := fmt.Sprint(known.Peers[0].Member, farthest.Hops, farthest.Path, farthest.Groups, len(known.Links)); got != "1 3 [1 3 5 6] [g] 5" {
		t.Errorf("the topology says %s", got)
	}
	if link := known.Graph().Links[4].Settings; link.Net != "bt" || link.Bandwidth != 2e6 {
		t.Errorf("the last link has %+v", link)
	}
	rtt, path, err := p.Node(1).Ping(t.Context(), farthest.Member)
	if err != nil || !slices.Equal(path, farthest.Path) || rtt < 6*time.Millisecond || rtt > 8*time.Millisecond {
		t.Errorf("ping: %v by %v, %v", rtt, path, err)
	}
	tables := p.Node(1).Tables()
	if i := slices.IndexFunc(tables, func(t mchannel.Table) bool { return t.Name == "Routes" }); i < 0 || len(tables[i].Rows) != 5 {
		t.Errorf("the tables are %v", tables)
	}
}

func TestTimers(t *testing.T) {
	p := newParty(t, line4, emulator.Config{})
	node := p.Node(1)
	start := node.Now()
	var fired []time.Duration
	node.After(time.Hour, func() { fired = append(fired, node.Now().Sub(start)) })
	node.After(time.Minute, func() { t.Error("a cancelled timer fired") })()
	must(t, node.Sleep(t.Context(), 2*time.Hour))
	if !slices.Equal(fired, []time.Duration{time.Hour}) || node.Now().Sub(start) != 2*time.Hour {
		t.Errorf("fired after %v, and woke after %v", fired, node.Now().Sub(start))
	}
}

func TestCommLogIsJSONWithoutContent(t *testing.T) {
	var out bytes.Buffer
	log := zerolog.New(&out)
	p := newParty(t, "*Vertices 2\n1 \"a\x1b[2J\"\n*Edges\n1 2\n", emulator.Config{Node: mchannel.Config{CommLog: &log}})
	must(t, p.ch[1].Send(t.Context(), []byte("secret")))
	p.Run(time.Second)
	var events []string
	for line := range strings.Lines(out.String()) {
		var record struct{ Event string }
		if err := json.Unmarshal([]byte(line), &record); err != nil || strings.ContainsAny(line, "\x1b") || strings.Contains(line, "secret") {
			t.Errorf("the line %q: %v", line, err)
		}
		events = append(events, record.Event)
	}
	if got := strings.Join(events, " "); got != "joined joined sent received" {
		t.Errorf("logged %s", got)
	}
}

// Without any repair, what crosses three links that each lose a tenth is 0.9³ of a message in one
// frame, and 0.9⁶ of one in two. Repair on each hop, or from end to end, brings all.
func TestRepairCanBeTurnedOff(t *testing.T) {
	const once = "UDP:JOLSR(hop_repair=false):UNICAST:OMOLSR"
	for _, c := range []struct {
		config      mchannel.Config
		size        int
		least, most int
	}{
		{mchannel.Config{Protocol: "thesis", BestEffort: true}, 100, 610, 710}, // The second member is five hops along its tree.
		{mchannel.Config{Stack: once, BestEffort: true}, 100, 680, 780},
		{mchannel.Config{Stack: once, BestEffort: true}, 2000, 480, 580},
		{mchannel.Config{Stack: "THESIS"}, 2000, 1000, 1000},
		{mchannel.Config{Stack: once}, 100, 1000, 1000},
		{mchannel.Config{BestEffort: true}, 100, 1000, 1000},
	} {
		// The fifth vertex makes the third broadcast.
		g, _ := topology.Read(strings.NewReader("*Edges\n1 2\n2 3\n3 4\n3 5\n"), "")
		r, err := emulator.Experiment{
			Network: emulator.Config{Loss: 0.1, Node: c.config},
			Members: []int{1, 4, 5}, Senders: []int{1}, Messages: 500, Rate: 20, Size: c.size,
		}.Run(t.Context(), g)
		must(t, err)
		if r.PromiseBroken || r.Delivered < c.least || r.Delivered > c.most {
			t.Errorf("want %d to %d deliveries, got\n%v", c.least, c.most, r)
		}
	}
}

func TestStackStringOfTheThesis(t *testing.T) {
	var notes bytes.Buffer
	log := zerolog.New(&notes)
	p := newParty(t, line4, emulator.Config{Node: mchannel.Config{Log: &log, Stack: "UDP(mcast_send_buf_size=640000;" +
		"discard_incompatible_packets=true;ucast_recv_buf_size=20000000;loopback=false;mcast_recv_buf_size=25000000;" +
		"max_bundle_size=64000;max_bundle_timeout=30;use_incoming_packet_handler=true;ucast_send_buf_size=640000;tos=16;" +
		"port_range=1000;enable_bundling=false;ip_ttl=32;bind_port=5034): OLSR(mcast_addr=224.0.0.10): " +
		"UNICAST(timeout=1200,1800,2400,5000,8000;use_gms=false): OMOLSR(mcast_addr=224.0.0.10)"}})
	must(t, p.ch[1].Send(t.Context(), []byte("a")))
	p.expect(t, "", "a", "a", "a")
	if got := notes.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, "use_gms") || !strings.Contains(got, "port_range") {
		t.Errorf("the notes are %q", got)
	}
}
