package main

import (
	"encoding/csv"
	"fmt"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// walk is BonnMotion's: the third of three nodes leaves the second for the first.
const walk = "0 0 0\n0 90 0\n0 180 0 2 180 0 6 0 50\n"

// rows decodes the CSV that a call printed.
func (c *call) rows() (rows []map[string]string) {
	c.t.Helper()
	records, err := csv.NewReader(strings.NewReader(c.stdout.String())).ReadAll()
	if err != nil || len(records) < 2 {
		c.fatalf("printed no CSV: %v", err)
	}
	for _, record := range records[1:] {
		row := map[string]string{}
		for i, name := range records[0] {
			row[name] = record[i]
		}
		rows = append(rows, row)
	}
	return rows
}

func TestEachRowOfASweepIsTheRunMadeAlone(t *testing.T) {
	t.Parallel()
	m, graph, plot := newMachine(t), write(t, "walk.movements", walk), filepath.Join(t.TempDir(), "plot.svg")
	rows := m.run(cli.ExitOK, "emulate", graph, "--duration", "all", "--seeds", "3-4", "--csv", "--plot", plot,
		"--sweep", "range=100,120", "--sweep", "protocol=OMOLSR(tree=mst),SMCAST", "--sweep", "RELIABILITY=TRUE,FALSE",
		"--sweep", "jolsr.beacon=500ms,2s", "--sweep", "loss=0,10%").notes("95% confidence").rows()
	traces := map[string]bool{}
	for _, row := range rows {
		stack := fmt.Sprintf("STACK=UDP:JOLSR(beacon=%s):UNICAST:%s", row["jolsr.beacon"], row["protocol"])
		alone := m.run(cli.ExitOK, "emulate", graph, "--duration", "all", "--json", "--seed", row["seed"], "--range", row["range"],
			"--set", stack, "--set", "RELIABILITY="+row["RELIABILITY"], "--loss", row["loss"])
		if alone.object()["trace"] != row["trace"] {
			alone.fatalf("differs from the row %v", row)
		}
		traces[row["trace"]] = true
	}
	// The range need not change a run, but it changes the graph.
	if len(rows) != 64 || len(traces) < 32 || rows[0]["graph_hash"] == rows[63]["graph_hash"] || !strings.Contains(read(t, plot), "protocol=SMCAST") {
		t.Errorf("got %d rows with %d traces", len(rows), len(traces))
	}
}

func TestAReportRepeatsItsRun(t *testing.T) {
	t.Parallel()
	m, graph := newMachine(t), write(t, "walk.movements", walk)
	first := m.run(cli.ExitOK, strings.Fields("emulate --csv --range 100 --seed 9 --medium WiFi --loss 5% --protocol flood --set SENDING_PROB=0.9 "+
		"--group-size 2 --duration 3 --size 0 --rate 2 --warmup 0 --drain 20 "+graph)...).rows()[0]
	args := []string{"emulate", graph, "--csv", "--set", "STACK=" + first["stack"], "--set", "SENDING_PROB=" + first["sending_prob"]}
	for _, column := range strings.Fields("range seed medium loss members senders duration_s size rate warmup_s drain_s") {
		args = append(args, "--"+strings.TrimSuffix(column, "_s"), first[column])
	}
	again := m.run(cli.ExitOK, args...).rows()[0]
	if fmt.Sprint(again) != fmt.Sprint(first) || first["version"] == "" || len(first["graph_hash"]) != 64 || first["sending_prob"] != "0.9" {
		t.Errorf("first got %v\nthen %v", first, again)
	}
}

func TestASweepNamesABrokenRun(t *testing.T) {
	t.Parallel()
	const slow = "*Vertices 2\n*Edges\n1 2 1 l \"bw=100k\"\n"
	c := newMachine(t).start(strings.NewReader(slow), strings.Fields("emulate - --messages 1 --size 100000 --sweep drain=60,0 --seeds 1,2 --json")...).
		exits(cli.ExitFailed).notes("broken in 2 of 4 runs, first with seed=1 drain=0")
	if results := c.object(); len(results["runs"].([]any)) != 4 || len(results["summary"].([]any)) != 2 {
		c.fatalf("lacks runs or their summary")
	}
}

func TestMistakesAreSaidOnce(t *testing.T) {
	t.Parallel()
	m, typo := newMachine(t), write(t, "typo.net", "*Vertices 2\n*Edges\n1 2 1 l \"los=0.5\"\n")
	m.run(cli.ExitOK, "graph", typo).noted(1, "warning: "+typo+":3: ")
	m.run(cli.ExitOK, "emulate", typo, "--seeds", "1-3").noted(1, "warning: "+typo+":3: ")
	m.run(cli.ExitOK, "emulate", "rescue", "--messages", "1").noted(1, "before the graph's first change")
	m.run(cli.ExitOK, "emulate", "rescue", "--messages", "1", "--seeds", "1-3").noted(1, "before the graph's first change")
	m.run(cli.ExitOK, "routes", write(t, "walk", walk), "--from", "1", "--range", "60").notes("left out: 1 node")
}

func TestCaptureSparesFilesOfAWrongCall(t *testing.T) {
	t.Parallel()
	m, graph, capture := newMachine(t), write(t, "walk", walk), write(t, "old.pcap", "old")
	m.run(cli.ExitBadInput, "emulate", graph, "--pcap", graph).notes("would replace an input")
	m.run(cli.ExitBadInput, "emulate", graph, "--pcap", capture, "--protocol", "TREE")
	if read(t, graph) != walk || read(t, capture) != "old" {
		t.Error("a file was replaced")
	}
	row := m.run(cli.ExitOK, "emulate", graph, "--pcap", capture, "--csv", "--size", "20000").rows()[0]
	var frames, bytes int
	_, _ = fmt.Sscan(row["frames_total"]+" "+row["bytes_total"], &frames, &bytes)
	if got, want := len(read(t, capture)), 24+16*frames+bytes; got != want {
		t.Errorf("the capture has %d bytes, want %d", got, want)
	}
}

func TestSweepWithAndWithoutAKeySharesALog(t *testing.T) {
	t.Parallel()
	m, log := newMachine(t), filepath.Join(t.TempDir(), "log")
	key := write(t, "key", m.run(cli.ExitOK, "keygen").stdout.String())
	rows := m.run(cli.ExitOK, "emulate", "village", "--members", "1,2", "--messages", "1", "--csv", "--seeds", "5,6",
		"--sweep", "KEY_FILE=,"+key, "--set", "COMM_LOG=TRUE", "--set", "COMM_LOG_FILE="+log).rows()
	if strings.Contains(rows[0]["stack"], "SECURE") || !strings.Contains(rows[2]["stack"], "SECURE") {
		t.Errorf("got %v", rows)
	}
	if text := read(t, log); strings.Count(text, `"event":"received"`) != 8 || 4*strings.Count(text, `"seed":6,"settings":{"KEY_FILE":""}`) != strings.Count(text, "\n") {
		t.Errorf("the log is\n%s", text)
	}
}
