package main

import (
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/data/store/file"
)

// durable starts a durable pipe in the group g. The first of args is its name.
func (m *machine) durable(input, args string) *call {
	return m.start(strings.NewReader(input), strings.Fields("pipe g --durable --name "+args)...)
}

func numbered(prefix string, from, to int) string {
	var lines strings.Builder
	for i := from; i < to; i++ {
		fmt.Fprintf(&lines, "%s%d\n", prefix, i)
	}
	return lines.String()
}

// output takes so many writes, and then calls full for each further one.
type output struct {
	writes int
	full   func() error
	text   stream
}

func (o *output) Write(b []byte) (int, error) {
	if o.writes == 0 {
		return 0, o.full()
	}
	o.writes--
	return o.text.Write(b)
}

func TestDurablePipePrintsEachLineOnceHoweverItEnds(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const lines = 2500
	m.durable(numbered("", 0, lines), "ana --quit --wait 1").exits(cli.ExitOK).printedOnly("").noted(0, "warning")
	ana := m.durable("", "ana")
	m.durable("", "ben --wait 2 --quit --count 3").exits(cli.ExitOK).printedOnly(numbered("ana\t", 0, 3)).notes("ana joined")
	ana.interrupt()
	ana.exits(cli.ExitOK).printedOnly("")
	m.durable("", "ben --count 2").exits(cli.ExitOK).printedOnly(numbered("ana\t", 3, 5))

	ctx, interrupt := context.WithCancel(t.Context())
	defer interrupt()
	for i, end := range []struct {
		full func() error
		code int
	}{
		{func() error { return syscall.EPIPE }, cli.ExitOK},
		{func() error { return syscall.ENOSPC }, cli.ExitFailed},
		{func() error { interrupt(); <-t.Context().Done(); return io.ErrClosedPipe }, cli.ExitOK},
	} {
		out := &output{writes: 5, full: end.full}
		env := &cli.Env{Stdin: strings.NewReader(""), Stdout: out, Stderr: io.Discard, Environ: m.environ}
		code := execute(ctx, env, strings.Fields("pipe g --durable --name ben"))
		if want := numbered("ana\t", 5+5*i, 10+5*i); code != end.code || out.text.String() != want {
			t.Fatalf("run %d exited with %d and printed %q, want %d and %q", i, code, &out.text, end.code, want)
		}
	}
	m.durable("", "ben --quit --wait 1").exits(cli.ExitOK).printedOnly(numbered("ana\t", 20, lines))
	m.durable("", "ben --quit --wait 1").exits(cli.ExitOK).printedOnly("")
}

func TestDurablePipeHandsOnWhatItCarriesBeforeItQuits(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	const lines = 2000
	hut := m.start(nil, "relay", "--keep", "g", "--name", "carrier")
	m.durable(numbered("", 0, lines), "ana --quit --wait 2").exits(cli.ExitOK)
	hut.interrupt()
	hut.exits(cli.ExitOK)

	ben := m.durable("", fmt.Sprint("ben --count ", lines))
	m.durable("", "carrier --quit --wait 2").exits(cli.ExitOK)
	ben.exits(cli.ExitOK).printedOnly(numbered("ana\t", 0, lines))
}

func TestDurablePipeStoresWhatItHasReadWhenInterrupted(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	input, enter := keyboard(t)
	ana := m.start(input, "pipe", "g", "--durable", "--name", "ana")
	enter("at once\ncaf\xe9")
	ana.notes("line 2 of the input").interrupt()
	ana.exits(cli.ExitOK)
	m.run(cli.ExitOK, "journals", "export", "g", "--name", "ana").prints("\tana\tat once\n", "\tana\tcafé\n")
}

func TestDurablePipeKeepsToItsBounds(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.environ = append(m.environ, "MCHANNEL_JOURNAL_MIB=1")
	const lines = 1500
	prefix := strings.Repeat("x", 1000)
	input := numbered(prefix, 0, lines)
	m.durable(input, "alone --quit --wait 1").exits(cli.ExitFailed).notes("on was not stored", "JOURNAL_MIB")

	m.start(nil, "relay", "--keep", "g", "--keep", "g", "--name", "hut").notes("relaying").noted(1, `keeping the journal of "g"`)
	m.durable(input, "ana --quit --wait 2").exits(cli.ExitOK)
	m.durable("", "ben --quit --wait 2").exits(cli.ExitOK).prints(fmt.Sprintln(prefix + fmt.Sprint(lines-1))).notes(`gap: one or more lines from "ana"`)
}

func TestDurablePrivateLinesNeedOnlyAKnownKey(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	ben := m.durable("", "ben")
	m.durable("in view\n", "ana --to BEN --quit --wait 2").exits(cli.ExitOK)
	ben.prints("ana\tin view\n").interrupt()
	ben.exits(cli.ExitOK)

	fingerprint := strings.TrimSpace(m.run(cli.ExitOK, "id", "--name", "ben").stdout.String())
	m.durable("by name\n", "ana --to ben --quit --wait 1").exits(cli.ExitOK).notes(fingerprint)
	m.durable("by key\n", "ana --quit --wait 1 --to "+fingerprint).exits(cli.ExitOK)
	m.durable("", "ana --to ana --wait 1").exits(cli.ExitBadInput).notes("this node itself")
	ana := m.durable("", "ana")
	m.durable("", "ben --quit --wait 2").exits(cli.ExitOK).printedOnly("ana\tby name\nana\tby key\n")
	ana.notes("of yours arrived").interrupt()
	ana.exits(cli.ExitOK)

	elsewhere := &machine{t, m.port, append(m.environ, "XDG_STATE_HOME="+t.TempDir())}
	impostor := elsewhere.durable("", "ben")
	m.durable("secret\n", "ana --to ben --quit --wait 2").exits(cli.ExitFailed).notes("contacts accept")
	impostor.interrupt()
	impostor.exits(cli.ExitOK).printedOnly("")
	m.durable("secret\n", "ana --to ben --quit --wait 1").exits(cli.ExitFailed).notes("contacts accept")
}

func (m *machine) journalFile(name string) string {
	m.t.Helper()
	var list []struct{ File string }
	c := m.run(cli.ExitOK, "journals", "--json", "--name", name)
	if err := json.Unmarshal([]byte(c.stdout.String()), &list); err != nil || len(list) != 1 {
		c.fatalf("should list one journal: %v", err)
	}
	return list[0].File
}

func TestJournalsAreListedExportedAndDeleted(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	journals := func(code int, args string) *call {
		t.Helper()
		return m.run(code, strings.Fields("journals --name ana "+args)...)
	}
	journals(cli.ExitOK, "").printedOnly("").notes("no journals")
	journals(cli.ExitOK, "list --json").printedOnly("[]\n")
	m.durable("çà\x1b\n\n\xff\n", "ana --quit --wait 1 --raw").exits(cli.ExitOK)
	journals(cli.ExitOK, "list --json").prints(`"group": "g"`, `"entries": 3`, `"authors": 1`, `"unshared": 3`)
	journals(cli.ExitOK, "export g").prints("Z\tana\tçà\\x1b\n", "Z\tana\t\n", "Z\tana\t\\xff\n")
	journals(cli.ExitOK, "export g --json").prints(`"own":true,"private":false,"text":"çà\u001b"}`, `"text":""}`, `"data":"/w=="}`)
	journals(cli.ExitBadInput, "export G").notes(`no journal of "G"`)
	journals(cli.ExitFailed, "delete g").notes("3 of your entries", "--force")

	m.durable("", "ben")
	m.durable("", "ana --quit --wait 2").exits(cli.ExitOK)
	journals(cli.ExitOK, "delete "+filepath.Base(m.journalFile("ana")))
	journals(cli.ExitBadInput, "delete g")
}

func TestAJournalInUseIsLeftAlone(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.durable("", "ana").notes("in the group")
	list := m.start(nil, "journals", "--name", "ana")
	var calls []*call
	for _, line := range []string{"pipe g --durable", "relay --keep g", "journals export g", "journals delete g --force"} {
		calls = append(calls, m.start(nil, strings.Fields(line+" --name ana")...))
	}
	for _, c := range calls {
		c.exits(cli.ExitFailed).notes(".journal: another program has the store open")
	}
	list.exits(cli.ExitOK).prints("(in use)")
}

func TestAJournalThatCannotBeReadIsAClearError(t *testing.T) {
	t.Parallel()
	for want, spoil := range map[string]func(path string) error{
		"damaged": func(path string) error { return os.Truncate(path, 9000) },
		"later": func(path string) error {
			s, err := file.Open(path)
			if err != nil {
				return err
			}
			defer s.Close()
			return s.Update(func(tx store.Tx) { tx.Put(0, []byte("meta"), []byte{200}) })
		},
	} {
		m := newMachine(t)
		m.durable("mine\n", "ana --quit --wait 1").exits(cli.ExitOK)
		path := m.journalFile("ana")
		if err := spoil(path); err != nil {
			t.Fatal(err)
		}
		for _, line := range []string{"pipe g --durable", "relay --keep g", "journals", "journals export g", "journals delete g"} {
			m.run(cli.ExitFailed, strings.Fields(line+" --name ana")...).notes(path, want)
		}
		m.run(cli.ExitOK, "journals", "delete", "g", "--force", "--name", "ana")
		m.durable("", "ana --quit --wait 1").exits(cli.ExitOK)
	}
}

func TestAJournalNeedsAStateFolder(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.environ = append(m.environ, "XDG_STATE_HOME=")
	for _, line := range []string{"pipe g --durable", "relay --keep g", "journals"} {
		m.run(cli.ExitFailed, strings.Fields(line)...).notes("no folder for journals; set XDG_STATE_HOME")
	}
}
