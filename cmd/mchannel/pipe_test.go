package main

import (
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

func TestPipeCarriesLines(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const ordinary = "a\tb \\n C:\\new  \u2067שלום\u2069 👩‍🚒 "
	ben := m.start(nil, "pipe", "g", "--count", "5")
	input := "\uFEFFfirst\r\n\r\n" + ordinary + "\n\x1b[2J\rboss\tforged\nno newline"
	m.start(strings.NewReader(input), "pipe", "g", "--name", "a\tna\n", "--wait", "2", "--quit").exits(cli.ExitOK).printedOnly("").noted(0, "warning")
	ben.exits(cli.ExitOK).notes(`a	na joined`).printedOnly(strings.ReplaceAll(
		"@first\n@\n@"+ordinary+"\n@\\x1b[2J\\rboss\tforged\n@no newline\n", "@", "a\\tna\t"))
}

func TestPipeRaw(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const input = "\xff\xfe\x00\x1b caf\xe9\r\n"
	ben := m.start(nil, "pipe", "g", "--count", "1", "--raw")
	m.start(strings.NewReader(input), "pipe", "g", "--name", "ana", "--wait", "2", "--quit", "--raw").exits(cli.ExitOK)
	ben.exits(cli.ExitOK).printedOnly("ana\t" + input)
}

func TestPipeManyLines(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const lines = 20_000
	var input, want strings.Builder
	for i := range lines {
		fmt.Fprintln(&input, i)
		fmt.Fprintf(&want, "ana\t%d\n", i)
	}
	ben := m.start(nil, "pipe", "g", "--count", fmt.Sprint(lines))
	cy := m.start(nil, "pipe", "g")
	m.start(strings.NewReader(input.String()), "pipe", "g", "--name", "ana", "--wait", "3", "--quit").exits(cli.ExitOK)
	ben.exits(cli.ExitOK).printedOnly(want.String())
	cy.notes("ana left").interrupt()
	cy.exits(cli.ExitOK).printedOnly(want.String())
}

func TestPipeLongestLine(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	longest := strings.Repeat("0123456789abcdef", mchannel.MaxMessageSize/16)
	ben := m.start(nil, "pipe", "g")
	m.start(strings.NewReader(longest+"\r\n"+longest+"!\nnever\n"), "pipe", "g", "--name", "ana", "--wait", "2").
		exits(cli.ExitBadInput).notes("line 2 of the input is longer than the limit of 16 MiB")
	ben.notes("ana left").interrupt()
	ben.exits(cli.ExitOK).printedOnly("ana\t" + longest + "\n")
}

func TestPipesThatCountDoNotLeaveEachOtherShort(t *testing.T) {
	t.Parallel()
	for _, flags := range []string{"--count 1", "--count 1 --quit"} {
		m := newMachine(t)
		ana := m.start(strings.NewReader("a\n"), strings.Fields("pipe g --name ana --wait 2 "+flags)...)
		ben := m.start(strings.NewReader("b\n"), strings.Fields("pipe g --name ben --wait 2 "+flags)...)
		ana.exits(cli.ExitOK).printedOnly("ben\tb\n")
		ben.exits(cli.ExitOK).printedOnly("ana\ta\n")
	}
}

func TestPipeWarnsOncePerEmptySpell(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	input, enter := keyboard(t)
	ana := m.start(input, "pipe", "g", "--name", "ana")
	enter("1\n2")
	ana.notes("empty group, from line 1")
	ben := m.start(nil, "pipe", "g", "--name", "ben")
	ana.notes("ben joined")
	enter("3")
	ben.prints("ana\t3\n").interrupt()
	ana.notes("ben left")
	enter("4\n5")
	ana.notes("empty group, from line 4").interrupt()
	ana.exits(cli.ExitOK).noted(2, "empty group").notes("warning: not everything was delivered: nobody got 4 lines")
}

func TestPipeThatCountsFailsIfNobodyGotALine(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	ana := m.start(strings.NewReader("early\n"), "pipe", "g", "--wait", "1", "--count", "1").notes("empty group")
	m.start(strings.NewReader("late\n"), "pipe", "g", "--wait", "2", "--quit").exits(cli.ExitOK)
	ana.exits(cli.ExitFailed).prints("late").notes("error: not everything was delivered: nobody got 1 line")
}

func TestPipeReportsNoLossAsMembersComeAndGo(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	input, typing := io.Pipe()
	m.start(nil, "pipe", "g", "--name", "cy")
	ana := m.start(input, "pipe", "g", "--name", "ana", "--wait", "2", "--quit").notes("cy joined")
	go func() {
		for {
			if _, err := fmt.Fprintln(typing, "line"); err != nil {
				return
			}
			time.Sleep(time.Millisecond)
		}
	}()
	for range 5 {
		m.start(strings.NewReader("hello\n"), "pipe", "g", "--name", "ben", "--wait", "3", "--count", "20").exits(cli.ExitOK).noted(0, "warning")
	}
	_ = typing.Close()
	ana.exits(cli.ExitOK).noted(0, "warning").noted(4, "ben joined again (restarted)")
}

func TestPipeExplainsSilence(t *testing.T) {
	t.Parallel()
	alone := newMachine(t).start(nil, "pipe", "g")
	m := newMachine(t)
	m.start(nil, "pipe", "rescue")
	other := newMachine(t)
	other.start(nil, "relay", "--keep", "rescue")
	durable := other.start(nil, "pipe", "Rescue", "--durable")
	m.start(nil, "pipe", "recsue", "--wait", "2").notes(`it has 1; other groups heard: "rescue"`).noted(0, "no other node")
	durable.notes(`nobody else is in "Rescue"; other groups heard: "rescue"` + "\n")
	alone.notes("no other node heard", "loopback")
}

func TestCommLogAppends(t *testing.T) {
	t.Parallel()
	m, path := newMachine(t), write(t, "comm.jsonl", "{\"event\":\"earlier\"}\n")
	m.start(strings.NewReader("secret\n"), "pipe", "g", "--quit", "--set", "COMM_LOG=TRUE", "--set", "COMM_LOG_FILE="+path).
		exits(cli.ExitFailed).notes(path, "nobody got 1 line").printedOnly("")
	var events []string
	for line := range strings.Lines(read(t, path)) {
		var record struct{ Event string }
		if err := json.Unmarshal([]byte(line), &record); err != nil {
			t.Fatalf("%q: %v", line, err)
		}
		events = append(events, record.Event)
	}
	if got := strings.Join(events, " "); got != "earlier sent" {
		t.Errorf("the log has the events %q", got)
	}
}

func TestPipeNotesASharedName(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	ana := m.start(nil, "pipe", "g", "--name", "ana")
	m.start(nil, "pipe", "g", "--name", "ben")
	ana.notes("ben joined").noted(0, "both called")
	m.start(nil, "pipe", "g", "--name", "ana")
	ana.notes(`are both called "ana"`)
}
