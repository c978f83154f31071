package apps_test

import (
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/apps"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// ends starts an application at both ends of a line of three, and returns the output
// of the first. The far end's name would clear a terminal.
func ends(t *testing.T, app apps.Application, farGroup string, bestEffort bool) (*emulator.Network, *strings.Builder) {
	g := must(topology.Line(3))
	g.Vertices[0].Label, g.Vertices[2].Label = "ana", "bo\x1b[2J"
	network := must(emulator.New(g, emulator.Config{Node: mchannel.Config{BestEffort: bestEffort}}))
	out := &strings.Builder{}
	t.Cleanup(func() {
		_ = network.Close()
		if strings.Contains(out.String(), "\x1b") {
			t.Errorf("an escape reached the terminal: %q", out)
		}
	})
	if err := app(t.Context(), network.Node(1), "g", out); err != nil {
		t.Fatal(err)
	}
	if err := app(t.Context(), network.Node(3), farGroup, &strings.Builder{}); err != nil {
		t.Fatal(err)
	}
	return network, out
}

func TestSimpleSender(t *testing.T) {
	network, out := ends(t, apps.SimpleSender, "g", false)
	network.Run(20 * time.Second)
	network.Crash(3)
	network.Run(30 * time.Second)
	matches(t, out.String(), `^bo\\x1b\[2J is here$`, "^sent message 10$", "^from bo.*: message 10$", "is out of reach$", "^nobody else is in g")
}

func TestWrongGroupIsExplained(t *testing.T) {
	network, out := ends(t, apps.SimpleSender, "other", false)
	network.Run(20 * time.Second)
	matches(t, out.String(), `\Ajoined g as ana\nnobody else is in g, .*CHANNEL_ID\n\z`)
}

func TestMembershipTest(t *testing.T) {
	network, out := ends(t, apps.MembershipTest, "g", false)
	network.Run(80 * time.Second)
	matches(t, out.String(), `^view of g \(2\): ana, bo`, `^view of g-a \(2\)`, `(?s)joined g-b.*left g-b.*joined g-b`)
}

func TestRealTest(t *testing.T) {
	network, out := ends(t, apps.RealTest, "g", true)
	network.Run(21 * time.Second)
	matches(t, out.String(), `answered group probe 5 in \d+\.\d ms`, `answered private probe 5 in`, `^so far: [1-9]\d probes answered, 0 not; .* 0 missed$`)

	// Junk from another program is shown, and does no harm.
	stranger := must(network.Node(2).Join("g"))
	network.Run(5 * time.Second)
	if err := stranger.Send(t.Context(), []byte("\x1b\xdd\xff\xff\xff\xff")); err != nil {
		t.Fatal(err)
	}
	network.Run(30 * time.Second)
	matches(t, out.String(), `^from n2: \\x1b`, `^so far: \d+ probes answered, [1-9]\d* not`)
}
