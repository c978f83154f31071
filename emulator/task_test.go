package emulator_test

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
	"github.com/mchannel-go/manet/topology"
)

func timeout(t *testing.T, d time.Duration) context.Context {
	ctx, cancel := context.WithTimeout(t.Context(), d)
	t.Cleanup(cancel)
	return ctx
}

func builtInTasks() []emulator.Task {
	return []emulator.Task{new(emulator.TopologyChanges), new(emulator.MembershipStats), new(emulator.CommunicationStats)}
}

// allPass takes a network with builtInTasks.
func allPass(t *testing.T, n *emulator.Network) {
	t.Helper()
	for _, result := range n.Results() {
		if !result.Passed || strings.HasPrefix(result.Summary, "no checks") {
			t.Error(result)
		}
	}
}

func fails(t *testing.T, result emulator.Result, problem string) {
	t.Helper()
	if result.Passed || !strings.Contains(result.String(), problem) {
		t.Errorf("want a failure with %q, got\n%v", problem, result)
	}
}

// faulty is a top layer that mistreats the third message of each node, or the view.
type faulty struct {
	*stack.Base
	fault string
	count int
	held  *stack.Packet
}

func withFault(fault string) mchannel.Config {
	return mchannel.Config{
		Stack: "UDP:JOLSR:UNICAST:OMOLSR:REPAIR:FRAG:FAULTY",
		Layers: []stack.Kind{{Name: "FAULTY", New: func(base *stack.Base) (stack.Layer, error) {
			return &faulty{Base: base, fault: fault}, nil
		}}},
	}
}

func (f *faulty) Up(p *stack.Packet) {
	f.count++
	if f.count == 3 {
		switch f.fault {
		case "lose":
			p.Release()
			return
		case "gap":
			f.Above.Notify(delivery.Gap{Group: p.Group, Peer: &delivery.Peer{Member: mesh.Member{ID: p.From}}})
			p.Release()
			return
		case "reorder":
			f.held = p
			return
		case "double":
			f.Above.Up(p.Clone())
		case "alter":
			p.Append(0)
		}
	}
	f.Above.Up(p)
	if f.held != nil {
		f.Above.Up(f.held)
		f.held = nil
	}
}

func (f *faulty) Full(e *stack.Envelope) bool { return f.fault == "block" || f.Below.Full(e) }

func (f *faulty) Notify(e stack.Event) {
	if _, left := e.(delivery.Left); !left || f.fault != "never forget" {
		f.Above.Notify(e)
	}
}

func TestCommunicationStats(t *testing.T) {
	for fault, problem := range map[string]string{
		"none": "", "gap": "",
		"lose": "vertex 2 never got message 3 of vertex 1", "double": "got message 3 of vertex 1 in \"g\" twice",
		"reorder": "after a later one", "alter": "never sent",
	} {
		t.Run(fault, func(t *testing.T) {
			n := start(t, must(topology.Line(2)), emulator.Config{Node: withFault(fault), Tasks: builtInTasks()})
			ch := joinAll(t, n)[1]
			for i := range 5 {
				if err := ch.SendValue(t.Context(), i); err != nil {
					t.Fatal(err)
				}
			}
			if early := n.Results()[2]; !early.Passed || !strings.Contains(early.Summary, "5 still on their way") {
				t.Errorf("judged too early: %v", early)
			}
			n.Run(time.Minute)
			if problem == "" {
				allPass(t, n)
			} else {
				fails(t, n.Results()[2], problem)
			}
		})
	}
}

func TestEveryKindOfSendIsBooked(t *testing.T) {
	n := start(t, must(topology.Line(4)), emulator.Config{Tasks: builtInTasks()})
	channels := joinAll(t, n)
	send := func(options ...mchannel.SendOption) {
		if err := channels[2].Send(t.Context(), []byte("same"), options...); err != nil {
			t.Fatal(err)
		}
	}
	last := n.Node(4).Self()
	send(mchannel.Echo())
	send(mchannel.To(last))
	send(mchannel.Within(1))
	send(mchannel.Nearest())
	n.Run(time.Second)
	n.Cut(3, 4)
	n.Run(30 * time.Second)
	send(mchannel.To(last))
	send()
	n.Mend(3, 4)
	n.Run(time.Minute)
	allPass(t, n)
	if got, want := n.Results()[2].Summary, "6 messages, 9 of 9 expected deliveries made"; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}

// The hook hides a link from the nodes, and leaves it in the true graph.
func TestTasksMissWhatIsThere(t *testing.T) {
	n := start(t, must(topology.Line(3)), emulator.Config{Tasks: builtInTasks()})
	friend.Of(n).Do(func(m *radio.Medium) {
		m.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.From == 3} })
	})
	must(n.Node(1).Join("g"))
	must(n.Node(3).Join("g"))
	n.Run(time.Minute)
	_ = n.Close() // So that only the rounds made on the way count.
	fails(t, n.Results()[0], "vertex 2 lacks its neighbour 3")
	fails(t, n.Results()[1], `vertex 1's view of "g" lacks 3`)
}

func TestTasksFindWhatIsGone(t *testing.T) {
	for name, change := range map[string]func(*emulator.Network, *mchannel.Channel){
		"cut":   func(n *emulator.Network, _ *mchannel.Channel) { n.Cut(2, 3) },
		"leave": func(_ *emulator.Network, ch *mchannel.Channel) { _ = ch.Leave(t.Context()) },
	} {
		n := start(t, must(topology.Line(3)), emulator.Config{Node: withFault("never forget"), Tasks: []emulator.Task{
			&emulator.TopologyChanges{Vanish: time.Millisecond}, new(emulator.MembershipStats),
		}})
		change(n, joinAll(t, n)[3])
		n.Run(time.Minute)
		fails(t, n.Results()[1], `vertex 1's view of "g" has 3`)
		if name == "cut" {
			fails(t, n.Results()[0], "vertex 2 lists 3 as a neighbour")
		}
	}
}

// One link changes faster than anything settles, and the rest is still checked.
func TestTasksUnderConstantChange(t *testing.T) {
	for _, hidden := range []int{0, 1} {
		n := start(t, must(topology.Line(4)), emulator.Config{Tasks: builtInTasks()})
		friend.Of(n).Do(func(m *radio.Medium) {
			m.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.From == hidden} })
		})
		for v := 1; v <= n.Len(); v++ {
			must(n.Node(v).Join("g"))
		}
		for range 15 {
			n.Cut(3, 4)
			n.Run(2 * time.Second)
			n.Mend(3, 4)
			n.Run(2 * time.Second)
		}
		if hidden == 0 {
			allPass(t, n)
		} else {
			fails(t, n.Results()[0], "lacks its neighbour 1")
			fails(t, n.Results()[1], "lacks 2")
		}
	}
}

// diary writes down all but the ticks, which it counts.
type diary struct {
	lines []string
	ticks int
}

func (d *diary) Observe(n *emulator.Network, _ time.Duration, o emulator.Observation) {
	switch o := o.(type) {
	case emulator.Tick:
		d.ticks++
	case emulator.Changed:
		d.lines = append(d.lines, fmt.Sprint("changed ", n.Neighbours(1)))
	case emulator.Received:
		if m, ok := o.Event.(mchannel.Message); ok {
			d.lines = append(d.lines, fmt.Sprintf("%d got %s", o.Vertex, m.Data))
		}
	default:
		d.lines = append(d.lines, fmt.Sprintf("%T%v", o, o))
	}
}

func (*diary) Result(*emulator.Network) emulator.Result { return emulator.Result{} }

func TestObservations(t *testing.T) {
	g := must(topology.Line(2))
	g.Links[0].Up = []topology.Interval{{End: 20 * time.Second}}
	d := &diary{}
	n := start(t, g, emulator.Config{Tasks: []emulator.Task{d}})
	channels := joinAll(t, n)
	if err := channels[1].Send(t.Context(), []byte("A")); err != nil {
		t.Fatal(err)
	}
	n.Run(30*time.Second + 50*time.Millisecond - n.Now())
	n.Crash(2)
	n.Results()
	equal(t, "observations", d.lines, "changed [2]", "emulator.Joined{1 g}", "emulator.Joined{2 g}",
		"emulator.Sent{1 g [2] false false [65]}", "2 got A", "changed []", "changed []", "emulator.Left{2 g}")
	if d.ticks != 300 {
		t.Errorf("%d ticks in 30 s", d.ticks)
	}
}
