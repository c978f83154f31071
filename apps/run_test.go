package apps_test

import (
	"cmp"
	"context"
	"errors"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"go.uber.org/goleak"

	"github.com/mchannel-go/manet/apps"
	"github.com/mchannel-go/manet/conf"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func run(t *testing.T, file string, o apps.Options, set ...string) (string, error) {
	var out strings.Builder
	if o.Stdout == nil {
		o.Stdout = &out
	}
	err := apps.Run(t.Context(), must(conf.Load(conf.Sources{File: file, Set: set})), o)
	return out.String(), err
}

func matches(t *testing.T, text string, patterns ...string) {
	t.Helper()
	for _, pattern := range patterns {
		if !regexp.MustCompile("(?m)" + pattern).MatchString(text) {
			t.Errorf("no %q in:\n%s", pattern, text)
		}
	}
}

const (
	linksChecked = `^ok +TopologyChanges: \d+ checks`
	viewsChecked = `^ok +MembershipStats: \d+ checks`
	allDelivered = `^ok +CommunicationStats: \d+ messages, \d+ of \d+ expected deliveries made(, \d+ for members out of reach)?$`
)

func TestShippedProperties(t *testing.T) {
	for app, traffic := range map[string]string{
		"SimpleSender": allDelivered, "realtest": allDelivered, "MEMBERSHIPTEST": "no messages were sent",
	} {
		report, err := run(t, "", apps.Options{}, "APPLICATION="+app)
		if err != nil {
			t.Errorf("%s: %v", app, err)
		}
		matches(t, report, linksChecked, viewsChecked, traffic, "75 s of virtual time", "last lines of vertex 1")
		if again, _ := run(t, "", apps.Options{}, "APPLICATION="+app); again != report {
			t.Errorf("one seed gave two runs:\n%s\n%s", report, again)
		}
	}
}

func TestOriginalGraphsAndProperties(t *testing.T) {
	folder := sharedtest.Path(t, "pajek/original")
	graphs := append(must(filepath.Glob(folder+"/*.net")), must(filepath.Glob(folder+"/*.tim"))...)
	if len(graphs) == 0 {
		t.Fatal("there are no graphs")
	}
	for _, graph := range graphs {
		t.Run(filepath.Base(graph), func(t *testing.T) {
			report, err := run(t, filepath.Join(folder, "omolsr.properties"), apps.Options{},
				"EMULATED=TRUE", "GRAPH_FILE="+filepath.Base(graph), "APPLICATION=urv.app.samples.SimpleSenderApplication",
				"EMULATION_TASKS=urv.emulator.tasks.topology.TopologyChangesTask,urv.emulator.tasks.stats.MembershipStatsTask,communicationstats")
			if err != nil {
				t.Error(err)
			}
			matches(t, report, linksChecked, viewsChecked, allDelivered)
		})
	}
}

// Tasks allow more time where frames are lost, and the run must outlast it.
func TestLossyRunIsJudged(t *testing.T) {
	graph := filepath.Join(t.TempDir(), "lossy.net")
	if err := os.WriteFile(graph, []byte("*Vertices 3\n*Edges\n1 2\n2 3 1 l \"loss=0.8/0\"\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	report, err := run(t, "", apps.Options{}, "GRAPH_FILE="+graph)
	if err != nil {
		t.Error(err)
	}
	matches(t, report, linksChecked, viewsChecked, allDelivered, "120 s to drain")
}

func TestFailedTask(t *testing.T) {
	report, err := run(t, "", apps.Options{}, "SENDING_PROB=0")
	if !errors.Is(err, apps.ErrTaskFailed) || errors.Is(err, apps.ErrInput) {
		t.Errorf("got %v", err)
	}
	matches(t, report, "^FAIL +TopologyChanges", "^FAIL +MembershipStats")
}

func TestWrongInput(t *testing.T) {
	broken := filepath.Join(t.TempDir(), "broken.net")
	if err := os.WriteFile(broken, []byte("*Vertices 2\n*Edges\n1 7\n"), 0o600); err != nil {
		t.Fatal(err)
	}
	for set, want := range map[string]string{
		"APPLICATION=Tetris":      `--set: APPLICATION: there is no application "Tetris"; choose from .*RealTest`,
		"EMULATION_TASKS=Dishes":  `--set: EMULATION_TASKS: there is no task "Dishes"; choose from CommunicationStats`,
		"GRAPH_FILE=nowhere.net":  "nowhere.net",
		"GRAPH_FILE=" + broken:    "broken.net:3",
		"MULTICAST_PROTOCOL=NOPE": `unknown layer "NOPE"`,
	} {
		p := must(conf.Load(conf.Sources{Set: []string{set}}))
		err := apps.Run(t.Context(), p, apps.Options{Node: mchannel.Config{Protocol: p.MulticastProtocol}})
		if !errors.Is(err, apps.ErrInput) {
			t.Fatalf("%s: got %v", set, err)
		}
		matches(t, err.Error(), want)
	}
}

func TestInterruptedEmulation(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	err := apps.Run(ctx, must(conf.Load(conf.Sources{})), apps.Options{Duration: 1000 * time.Hour, Progress: func(now, _ time.Duration) {
		if now > 10*time.Second {
			cancel()
		}
	}})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

type failingWriter struct{}

func (failingWriter) Write([]byte) (int, error) { return 0, io.ErrClosedPipe }

// The launcher's real node is a paced one here, which it cannot tell.
func TestRealRun(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		network := must(emulator.New(must(topology.Line(1)), emulator.Config{Paced: true}))
		defer network.Close()
		o := apps.Options{Duration: time.Minute, Start: func(mchannel.Config) (*mchannel.Node, error) { return network.Restart(1) }}
		out, err := run(t, "", o, "EMULATED=FALSE")
		if _, joinErr := network.Node(1).Join("g"); err != nil || !errors.Is(joinErr, mchannel.ErrClosed) || network.Now() < time.Minute {
			t.Errorf("got %v at %v, and the node says %v", err, network.Now(), joinErr)
		}
		if want := "joined mchannel as n1\nnobody is heard; still listening\n"; !strings.HasPrefix(out, want) || strings.Count(out, "nobody is heard") != 1 {
			t.Errorf("got %q", out)
		}

		o.Duration, o.Stdout = 0, failingWriter{}
		if _, err := run(t, "", o, "EMULATED=FALSE"); !errors.Is(err, io.ErrClosedPipe) {
			t.Errorf("a closed output gave %v", err)
		}
	})
}

func TestRealRunTellsOfALoss(t *testing.T) {
	for _, c := range []struct {
		name, app          string
		cut, interrupt     bool
		wantErr, wantNoted bool
	}{
		{name: "delivered"},
		{name: "lost", cut: true, wantErr: true},
		{name: "lost by a program's own application", app: "Own", cut: true, wantErr: true},
		{name: "lost and interrupted", cut: true, interrupt: true, wantNoted: true},
	} {
		synctest.Test(t, func(t *testing.T) {
			network := must(emulator.New(must(topology.Line(2)), emulator.Config{Paced: true}))
			defer network.Close()
			must(network.Node(2).Join("mchannel"))
			ctx, cancel := context.WithCancel(t.Context())
			defer cancel()
			if c.cut {
				time.AfterFunc(10*time.Second, func() { network.Cut(1, 2) })
			}
			if c.interrupt {
				time.AfterFunc(20*time.Second, cancel)
			}
			var notes strings.Builder
			p := must(conf.Load(conf.Sources{Set: []string{"EMULATED=FALSE", "APPLICATION=" + cmp.Or(c.app, "SimpleSender")}}))
			own := func(ctx context.Context, node *mchannel.Node, group string, _ io.Writer) error {
				ch, err := node.Join(group)
				node.After(10*time.Second+time.Millisecond, func() { must(0, ch.Send(ctx, []byte("too late"))) })
				return err
			}
			err := apps.Run(ctx, p, apps.Options{
				Duration: 30 * time.Second, Stderr: &notes, Applications: map[string]apps.Application{"Own": own},
				Start: func(mchannel.Config) (*mchannel.Node, error) { return network.Node(1), nil },
			})
			noted := strings.Contains(notes.String(), `not everything was delivered: "n2"`)
			if (err != nil) != c.wantErr || errors.Is(err, mchannel.ErrUndelivered) != c.wantErr || noted != c.wantNoted {
				t.Errorf("%s: got %v, and the notes %q", c.name, err, &notes)
			}
		})
	}
}

func TestThePropertiesDescribeTheNodes(t *testing.T) {
	for set, want := range map[string]string{
		"KEY_FILE=" + filepath.Join(t.TempDir(), "absent.key"): "KEY_FILE",
		"STACK=UDP:NOSUCH":    `unknown layer "NOSUCH"`,
		"STACK=UDP:WAN:JOLSR": "needs real sockets",
	} {
		if _, err := run(t, "", apps.Options{}, set); !errors.Is(err, apps.ErrInput) || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", set, err)
		}
	}
	var got mchannel.Config
	stop := errors.New("not started")
	_, err := run(t, "", apps.Options{
		Node:  mchannel.Config{Name: "given"},
		Start: func(c mchannel.Config) (*mchannel.Node, error) { got = c; return nil, stop },
	}, "EMULATED=FALSE", "NODE_NAME=written", "INTERFACES=127.0.0.1", "UNICAST_PORT=6000", "RELIABILITY=FALSE", "PEERS=127.0.0.1",
		"STRICT_KEYS=TRUE", "TAGS=medic,cook")
	if !errors.Is(err, stop) || got.Name != "given" || len(got.Interfaces) != 1 || got.Port != 6000 || !got.BestEffort || len(got.Layers) != 1 ||
		!got.StrictKeys || len(got.Tags) != 2 {
		t.Errorf("%+v, %v", got, err)
	}
}

func TestASampleNeedsNoExtension(t *testing.T) {
	out, err := run(t, "", apps.Options{Duration: time.Second}, "GRAPH_FILE=Rescue")
	if err != nil {
		t.Fatal(err)
	}
	matches(t, out, linksChecked)
}
