package main

import (
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func TestRunEmulatesByDefault(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.run(cli.ExitOK, "run").prints("rescue.tim", "TopologyChanges", "MembershipStats", "CommunicationStats").noted(0, "\n")
	m.run(cli.ExitOK, strings.Fields("run --name ana --duration 3 --seed 7 --set GRAPH_FILE=village.net")...).
		prints("3 s of virtual time", "seed 7").notes("EMULATED=FALSE")
}

func TestRunFailsWithItsTask(t *testing.T) {
	t.Parallel()
	newMachine(t).run(cli.ExitFailed, "run", "--set", "SENDING_PROB=0").notes("the emulation failed")
}

func TestRunOnARealNode(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	ana := m.start(nil, "run", "--set", "EMULATED=FALSE", "--name", "ana")
	m.run(cli.ExitOK, "pipe", "mchannel", "--count", "1").prints("ana\t")
	ana.interrupt()
	ana.exits(cli.ExitOK)
}

func TestRunTakesMovements(t *testing.T) {
	t.Parallel()
	m, graph := newMachine(t), "GRAPH_FILE="+write(t, "walk", walk)
	m.run(cli.ExitOK, "run", "--set", graph, "--range", "60").prints("links: 2").noted(0, "warning")
	m.run(cli.ExitOK, "run", "--set", graph).prints("links: 3").noted(1, "no radio range is given")
}
