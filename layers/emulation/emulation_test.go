package emulation_test

import (
	"bytes"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/layers/emulation"
	"github.com/mchannel-go/manet/stack"
)

func twoNets(t *testing.T) *stacktest.Net {
	return stacktest.New(t, stacktest.Config{Graph: stacktest.Graph(t, `*Vertices 2
*Edges
1 2 1 l "net=wifi"
1 2 1 l "net=bt bw=2M delay=0ms cost=3"
`)})
}

func TestAnswerGoesBackOnTheSameInterface(t *testing.T) {
	n := twoNets(t)
	n.Node(2).OnPacket = func(p stacktest.Packet) { n.Node(2).Send(p.Envelope, []byte("pong")) }
	n.Send(1, stack.Envelope{Interface: 1, Class: stack.Data}, []byte("ping"))
	n.Run(time.Second)

	got := n.Node(1).Packets
	if len(got) != 1 || string(got[0].Data) != "pong" || got[0].Interface != 1 {
		t.Fatalf("node 1 got %+v", got)
	}
	if class := n.Node(2).Packets[0].Class; class != 0 {
		t.Errorf("the class %d crossed the air, which it cannot on a socket", class)
	}
	metrics, ok := stacktest.Layer[routing.LinkMeter](n, 1).LinkMetrics(1, got[0].Addr)
	if want := (routing.Metrics{Net: "bt", Bandwidth: 2e6, Cost: 3}); !ok || metrics != want {
		t.Errorf("metrics %+v, want %+v", metrics, want)
	}
}

func TestTheMediumLearnsTheCause(t *testing.T) {
	n := twoNets(t)
	n.Send(1, stack.Envelope{Class: stack.Data, Options: cause.Repair}, []byte("named"))
	n.Send(1, stack.Envelope{Class: stack.Ack}, []byte("by its class"))
	n.Run(time.Second)
	if got := n.Medium.Stats().Causes; got[cause.Repair].Frames != 1 || got[cause.Feedback].Frames != 1 {
		t.Errorf("causes %+v", got)
	}
}

func TestEventsReachTheTop(t *testing.T) {
	n := twoNets(t)
	node := n.Node(1)
	n.Do(func() {
		for !node.Top.Full(&stack.Envelope{}) {
			node.Send(stack.Envelope{}, make([]byte, 1000))
		}
		n.Medium.SetInterface(1, 1, false)
	})
	n.Run(time.Second)
	if len(stacktest.Events[stack.Room](node)) != 1 || len(stacktest.Events[stack.InterfacesChanged](node)) != 1 {
		t.Errorf("events %#v", node.Events)
	}
	if list := stacktest.Layer[stack.Transport](n, 1).Interfaces(); len(list) != 1 || list[0].Name != "wifi" {
		t.Errorf("interfaces %+v", list)
	}
}

func TestFrozenAndStoppedNodesHearNothing(t *testing.T) {
	n := twoNets(t)
	say := func(text string) {
		n.Send(1, stack.Envelope{}, []byte(text))
		n.Run(time.Second)
	}
	n.Freeze(2)
	say("frozen")
	n.Thaw(2, false)
	say("awake")
	n.Stop(2)
	say("stopped")
	if got := n.Node(2).Packets; len(got) != 1 || string(got[0].Data) != "awake" {
		t.Errorf("node 2 got %+v", got)
	}
}

func TestRestart(t *testing.T) {
	n := twoNets(t)
	old := n.Node(1)
	n.Send(1, stack.Envelope{}, []byte("in flight"))
	fresh := n.Restart(1)
	n.Do(func() {
		old.Send(stack.Envelope{}, []byte("from the dead"))
		friend.Of(old).Layers()[0].Stop()
	})
	n.Send(2, stack.Envelope{}, []byte("hello"))
	n.Run(time.Second)
	if fresh.ID != old.ID || fresh.Epoch == old.Epoch {
		t.Errorf("%v epoch %d came back as %v epoch %d", old.ID, old.Epoch, fresh.ID, fresh.Epoch)
	}
	if got := n.Node(2).Packets; len(got) != 1 || string(got[0].Data) != "in flight" {
		t.Errorf("node 2 got %+v", got)
	}
	if len(old.Packets) != 0 || len(fresh.Packets) != 1 {
		t.Errorf("the old node got %d packets and the new one %d", len(old.Packets), len(fresh.Packets))
	}
}

func TestParametersOfUDP(t *testing.T) {
	for text, note := range map[string]string{
		"udp(bind_port=1;bind_addr=x;interfaces=a,b;medium=wifi;mtu=900)": "",
		"EMULATION(ip_ttl=32;bind_port=5034;tos=16)":                      "EMULATION(ip_ttl, tos)",
	} {
		var log bytes.Buffer
		stacktest.New(t, stacktest.Config{
			Graph: stacktest.Graph(t, "*Vertices 1\n"), Stack: text,
			Setup: func(n *stacktest.Node) { n.Log = zerolog.New(&log) },
		})
		if got := log.String(); !strings.Contains(got, note) || note == "" && got != "" {
			t.Errorf("%s: logged %q, want %q", text, got, note)
		}
	}
}

func TestBuildErrors(t *testing.T) {
	m := twoNets(t).Medium
	for want, kind := range map[string]stack.Kind{
		"no vertex 3":              m.Plugged(emulation.Kind(), 3),
		`unknown parameter "port"`: m.Plugged(emulation.Kind(), 1),
	} {
		specs := []stack.Spec{{Name: "UDP", Params: []stack.Param{{Key: "port", Value: "1"}}}}
		node := &stack.Node{}
		err := friend.Of(node).Build(node, loop.NewVirtual().NewClock(), specs, []stack.Kind{kind}, stack.Kind{})
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestItDoesNotStartOutsideTheEmulator(t *testing.T) {
	layer, err := emulation.Kind().New(&stack.Base{Params: &stack.Params{}})
	if err != nil {
		t.Fatal(err)
	}
	if err := layer.Start(); err == nil || !strings.Contains(err.Error(), "only in the emulator") {
		t.Errorf("got %v", err)
	}
}
