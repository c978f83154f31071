package cli

import (
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

func TestLogIsShortAndSafe(t *testing.T) {
	var notes strings.Builder
	env := &Env{Stderr: &notes}
	log := env.logger(false)
	log.Info().Msg("hidden")
	log.Warn().Err(errors.New("refused")).Str("peer", "a\x1b[2J\nb").Int("port", 5000000).Msg("cannot send")
	env.logger(true).Debug().Msg("shown")
	const want = `mchannel: warning: cannot send: refused (peer=a\x1b[2J\nb, port=5000000)` + "\nmchannel: shown\n"
	if notes.String() != want {
		t.Errorf("got %q, want %q", &notes, want)
	}
}

func TestExit(t *testing.T) {
	for _, c := range []struct {
		err   error
		code  int
		notes string
	}{
		{nil, ExitOK, ""},
		{&fs.PathError{Op: "write", Err: syscall.EPIPE}, ExitOK, ""},
		{errors.New("lost"), ExitFailed, "mchannel: error: lost\n"},
		{fmt.Errorf("x: %w", BadInputf("y")), ExitBadInput, "mchannel: error: x: y\n"},
	} {
		var notes strings.Builder
		if code := (&Env{Stderr: &notes}).Exit(c.err); code != c.code || notes.String() != c.notes {
			t.Errorf("%v: got %d and %q", c.err, code, &notes)
		}
	}
}

func TestStateDir(t *testing.T) {
	base := t.TempDir()
	for _, c := range []struct{ system, environ, want string }{
		{"linux", "HOME=@", "@/.local/state/mchannel"},
		{"linux", "HOME=@/home;XDG_STATE_HOME=@", "@/mchannel"},
		{"linux", "HOME=@;XDG_STATE_HOME=relative", "@/.local/state/mchannel"},
		{"linux", "", ""},
		{"darwin", "HOME=@", "@/Library/Application Support/mchannel"},
		{"windows", "LOCALAPPDATA=@", "@/mchannel"},
	} {
		env := &Env{Environ: strings.Split(strings.ReplaceAll(c.environ, "@", base), ";")}
		want := filepath.FromSlash(strings.ReplaceAll(c.want, "@", base))
		if got := stateDirOn(c.system, env.getenv); got != want {
			t.Errorf("%s with %s: got %q, want %q", c.system, c.environ, got, want)
		}
	}
}

func TestExpositionNames(t *testing.T) {
	got := exposition(map[string]uint64{"My layer.é\n": 1, "a.b": 2, "a_b": 3})
	const want = "# TYPE mchannel_a_b_total counter\nmchannel_a_b_total 5\n" +
		"# TYPE mchannel_my_layer____total counter\nmchannel_my_layer____total 1\n"
	if got != want {
		t.Errorf("got %q", got)
	}
}
