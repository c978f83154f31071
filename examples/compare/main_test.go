package main

import (
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/topology"
)

func TestEveryProtocolRunsAndDelivers(t *testing.T) {
	graph, _ := topology.Grid(4, 5)
	results, err := comparison(graph, 1, 5*time.Second).Run(t.Context())
	if err != nil || len(results.Runs) != 9 {
		t.Fatalf("got %v, %v", results, err)
	}
	for _, run := range results.Runs {
		if !strings.Contains(run.Stack, run.Settings["protocol"]) || run.Delivered != 60*(len(run.Members)-1) {
			t.Errorf("with %v:\n%v", run.Settings, run.Report)
		}
	}
}
