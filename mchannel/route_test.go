package mchannel_test

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/topology"
)

// threeWays leads from ana to ben directly, widely through cy, and cheaply through dee.
const threeWays = `*Vertices 4
1 "ana"
2 "ben"
3 "cy"
4 "dee"
*Edges
1 2 1 l "net=cell bw=1M delay=60ms cost=9"
1 3 1 l "net=wifi bw=20M delay=2ms cost=3"
3 2 1 l "net=wifi bw=11M delay=2ms cost=3"
1 4 1 l "net=bt bw=2M delay=15ms"
4 2 1 l "net=bt bw=2M delay=15ms"
`

// startThreeWays returns the network, and the channels of ana and ben.
func startThreeWays() (*emulator.Network, *mchannel.Channel, *mchannel.Channel) {
	g, err := topology.Read(strings.NewReader(threeWays), "three.net")
	if err != nil {
		panic(err)
	}
	n, err := emulator.New(g, emulator.Config{})
	if err != nil {
		panic(err)
	}
	ana, errAna := n.Node(1).Join("rescue")
	ben, errBen := n.Node(2).Join("rescue")
	if err := errors.Join(errAna, errBen); err != nil {
		panic(err)
	}
	n.Run(5 * time.Second)
	return n, ana, ben
}

func ExampleVia() {
	network, channel, _ := startThreeWays()
	defer network.Close()
	node, ben := network.Node(1), network.Node(2).Self()

	for _, route := range []mchannel.Route{
		{By: mchannel.ByHops},
		{By: mchannel.ByCost},
		{By: mchannel.ByCost, MinBandwidth: 5e6},
		{By: mchannel.ByCost, MinBandwidth: 50e6},
	} {
		if err := channel.SendTo(context.Background(), ben, []byte("hello"), mchannel.Via(route)); err != nil {
			fmt.Println(err)
			continue
		}
		path, _ := node.Path(ben, route)
		fmt.Println(path.Members, path.Nets, path.Delay)
	}
	// Output:
	// [ana ben] [cell] 60ms
	// [ana dee ben] [bt bt] 30ms
	// [ana cy ben] [wifi wifi] 4ms
	// no such route: no path to "ben" has 50Mbit/s; the widest has 11Mbit/s
}

func TestEveryPacketOfAMessageTakesItsRoute(t *testing.T) {
	n, ana, ben := startThreeWays()
	defer n.Close()
	var got, want []byte
	ben.Listen(func(event mchannel.Event) {
		if m, ok := event.(mchannel.Message); ok {
			got = append(got, m.Data...)
		}
	})
	firstHops := map[int]int{}
	n.WatchFrames(func(f emulator.Frame) {
		if f.From == 1 && f.Class == stack.Data {
			firstHops[f.To] += f.Bytes
		}
	})
	send := func(size int, route mchannel.Route) {
		data := bytes.Repeat([]byte{byte(len(want))}, size)
		want = append(want, data...)
		if err := ana.SendTo(t.Context(), n.Node(2).Self(), data, mchannel.Via(route)); err != nil {
			t.Fatal(err)
		}
	}
	flush := func() {
		if err := ana.Flush(t.Context()); err != nil || !bytes.Equal(got, want) {
			t.Fatalf("%d of %d bytes arrived in order: %v", len(got), len(want), err)
		}
	}

	// Small messages queue behind the large one, and are bundled.
	send(200_000, mchannel.Route{By: mchannel.ByCost})
	for range 100 {
		send(100, mchannel.Route{By: mchannel.ByCost})
	}
	for range 100 {
		send(100, mchannel.Route{By: mchannel.ByBandwidth})
	}
	flush()
	if firstHops[2] > 0 || firstHops[3] < 10_000 || firstHops[4] < 210_000 {
		t.Errorf("the bytes by first hop are %v", firstHops)
	}

	// What was accepted arrives although no path meets the requirement any more.
	send(200_000, mchannel.Route{MinBandwidth: 10e6})
	n.Crash(3)
	flush()
	if firstHops[2] > 0 {
		t.Errorf("the narrowest path was used: %v", firstHops)
	}
}

func TestRoutesThatAreRefused(t *testing.T) {
	n, ana, _ := startThreeWays()
	defer n.Close()
	ben := n.Node(2).Self()
	for want, options := range map[string][]mchannel.SendOption{
		"only a private message": {mchannel.Via(mchannel.Route{By: mchannel.ByHops})},
		"use Via with":           {mchannel.Within(1), mchannel.Via(mchannel.Route{MinBandwidth: 1})},
		"best at Metric(9)":      {mchannel.To(ben), mchannel.Via(mchannel.Route{By: 9})},
		"cannot need -1":         {mchannel.To(ben), mchannel.Via(mchannel.Route{MinBandwidth: -1})},
		"the widest has 11M":     {mchannel.Nearest(), mchannel.Via(mchannel.Route{MinBandwidth: 11e6 + 1})},
	} {
		if err := ana.Send(t.Context(), nil, options...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("the error is %v, want %q", err, want)
		}
	}
	if sent := n.Node(1).Stats()["channel.messages_sent"]; sent != 0 {
		t.Errorf("%d messages were sent", sent)
	}
	if _, err := n.Node(1).Path(mchannel.Member{}, mchannel.Route{}); !errors.Is(err, mchannel.ErrNoRoute) {
		t.Errorf("the path to nobody: %v", err)
	}
	if path, err := n.Node(2).Path(ben, mchannel.Route{MinBandwidth: 1e9}); err != nil || len(path.Members) != 1 {
		t.Errorf("the path to itself: %v, %v", path, err)
	}
}

func TestGroupMessagesWhereOnlySomeLinksAreAdvertised(t *testing.T) {
	g, err := topology.Radio(topology.RadioConfig{Nodes: 25, Range: 60, Connected: true, Seed: 2})
	if err != nil {
		t.Fatal(err)
	}
	for _, relays := range []string{"rfc", "r1", "r2", "r3", "b3g", "optimal"} {
		var e emulator.Experiment
		e.GroupSize, e.Messages, e.Warmup, e.Network.Loss = 10, 3, 8*time.Second, 0.05
		e.Network.Node.Stack = "UDP:JOLSR(relays=" + relays + "):UNICAST:OMOLSR"
		if r, err := e.Run(t.Context(), g); err != nil || r.PromiseBroken || r.Delivered != 10*3*9 || r.ViewDrops > 0 {
			t.Errorf("relays=%s: %v\n%v", relays, err, r)
		}
	}
}
