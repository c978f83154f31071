package main

import (
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func TestEmulateReports(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.run(cli.ExitOK, "emulate", "village.net", "--messages", "2").prints("12 nodes", "264 of 264", "kept").noted(0, "\n")

	args := strings.Fields("emulate village --members 1,4-6 --senders 1,4 --messages 3 --size 3000 --rate 5 --warmup 20 --json")
	first := m.run(cli.ExitOK, args...).hasNumbers(map[string]float64{
		"nodes": 12, "sent": 6, "expected": 18, "delivered": 18, "duplicates": 0, "out_of_order": 0, "gaps": 0, "unreachable": 0,
	})
	report := first.object()
	for _, key := range []string{"links", "converged_s", "latency_ms", "frames", "bytes", "airtime_s", "trace"} {
		if report[key] == nil {
			first.fatalf("lacks %s", key)
		}
	}
	if report["virtual_s"].(float64) < 20 {
		first.fatalf("did not warm up")
	}
	m.run(cli.ExitOK, args...).printedOnly(first.stdout.String())

	traces := map[any]string{report["trace"]: "no flag"}
	for _, flag := range []string{
		"--seed 2", "--loss 10%", "--medium wifi", "--medium wifi-b", "--protocol smcast",
		"--set RELIABILITY=FALSE", "--set SENDING_PROB=0.5", "--set MULTICAST_PROTOCOL=FLOOD", "--set STACK=UDP:OLSR:UNICAST:OMOLSR(tree=mst)",
	} {
		trace := m.run(cli.ExitOK, append(args, strings.Fields(flag)...)...).object()["trace"]
		if other, seen := traces[trace]; seen {
			t.Errorf("%s gives the same run as %s", flag, other)
		}
		traces[trace] = flag
	}
}

func TestEmulateCarriesAlongAContactTrace(t *testing.T) {
	t.Parallel()
	m, trace := newMachine(t), write(t, "walk.tsv", "100 CONN 0 1 up\n130 CONN 0 1 down\n400 CONN 1 2 up\n430 CONN 2 1 down\n")
	m.run(cli.ExitOK, "graph", trace, "--json").hasNumbers(map[string]float64{"nodes": 3, "contacts": 2, "changes": 4})
	args := []string{"emulate", trace, "--durable", "--messages", "1", "--restart-every", "90s"}
	m.run(cli.ExitOK, args...).prints("5 of 6 expected", "chains of contacts allowed 5")
	m.run(cli.ExitOK, append(args, "--drain", "200", "--json")...).hasNumbers(map[string]float64{"expected": 6, "possible": 2, "delivered": 2})
}

func TestEmulateFailsWhenDeliveriesAreMissing(t *testing.T) {
	t.Parallel()
	const slow = "*Vertices 2\n*Edges\n1 2 1 l \"bw=100k\"\n"
	newMachine(t).start(strings.NewReader(slow), strings.Fields("emulate - --messages 1 --size 100000 --drain 0")...).
		exits(cli.ExitFailed).prints("BROKEN").notes("the promise was broken")
}

func TestEmulateWritesLogAndProfiles(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	log, cpu, heap := filepath.Join(dir, "log"), filepath.Join(dir, "cpu"), filepath.Join(dir, "heap")
	newMachine(t).run(cli.ExitOK, "emulate", "village", "--members", "1,2", "--cpuprofile", cpu, "--memprofile", heap,
		"--set", "COMM_LOG=TRUE", "--set", "COMM_LOG_FILE="+log).notes(log)
	if got := strings.Count(read(t, log), `"event":"received"`); got != 20 {
		t.Errorf("the log has %d messages received, want 20", got)
	}
	const gzip = "\x1f\x8b"
	if !strings.HasPrefix(read(t, cpu), gzip) || !strings.HasPrefix(read(t, heap), gzip) {
		t.Error("a profile is not in pprof's format")
	}
}

func TestEmulateCanBeInterrupted(t *testing.T) {
	t.Parallel()
	c := newMachine(t).start(nil, "emulate", "village", "--messages", "100000000")
	c.interrupt()
	c.exits(cli.ExitFailed).printedOnly("").notes("no report")
}
