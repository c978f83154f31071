package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

const releasedSource = `package radio

const Channels = 11

type Config struct{ Name string }

type Sender interface{ Send() }

func Start(c Config) {}
`

func save(t *testing.T, path, text string) {
	t.Helper()
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		t.Fatal(err)
	}
	if err := os.WriteFile(path, []byte(text), 0o644); err != nil {
		t.Fatal(err)
	}
}

// enterReleasedModule changes to a new repository whose one commit is a release of releasedSource.
func enterReleasedModule(t *testing.T) {
	t.Helper()
	if _, err := exec.LookPath("git"); err != nil {
		sharedtest.Skip(t, err.Error())
	}
	t.Chdir(t.TempDir())
	// A hook that runs the tests sets GIT_DIR and the like, which name the real repository.
	for _, pair := range os.Environ() {
		if name, _, _ := strings.Cut(pair, "="); strings.HasPrefix(name, "GIT_") {
			t.Setenv(name, "")
			_ = os.Unsetenv(name) // The line above has shown that it can be set.
		}
	}
	t.Setenv("GIT_CONFIG_GLOBAL", os.DevNull)
	t.Setenv("GOWORK", "off")
	save(t, "go.mod", "module "+strings.TrimSuffix(module, "/")+"\n\ngo 1.26\n")
	save(t, "radio/radio.go", releasedSource)
	save(t, record, "")
	save(t, releases, "")
	if err := run(true); err != nil {
		t.Fatal(err)
	}
	var commit string
	for _, args := range []string{"init -q", "add .", "-c user.name=ana -c user.email=ana@example.org commit -qm Release", "rev-parse HEAD"} {
		var err error
		if commit, err = output("git", strings.Fields(args)...); err != nil {
			t.Fatal(err)
		}
	}
	save(t, releases, commit)
}

func failsWith(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got %v, want an error with %q", err, want)
	}
}

func TestReleasedLinesOutliveARewrittenRecord(t *testing.T) {
	enterReleasedModule(t)
	for _, c := range []struct{ name, from, to, lost string }{
		{"removed function", "func Start(c Config) {}", "", "func Start(c Config)"},
		{"further parameter", "(c Config)", "(c Config, port int)", "func Start(c Config)"},
		{"changed constant", "11", "13", "const Channels untyped int = 11"},
		{"renamed field", "Name string", "Label string", "field Config.Name string"},
		{"struct no longer comparable", "Name string", "Name string; tags []string", "type Config struct, comparable"},
		{"wider interface", "Send()", "Send(); Close()", "type Sender interface{Send()}"},
	} {
		t.Run(c.name, func(t *testing.T) {
			save(t, "radio/radio.go", strings.Replace(releasedSource, c.from, c.to, 1))
			current, err := list()
			if err != nil {
				t.Fatal(err)
			}
			save(t, record, strings.Join(current, "\n"))
			for _, write := range []bool{true, false} {
				failsWith(t, run(write), "restore them:\n- radio: "+c.lost)
			}
		})
	}
}

func TestUnreleasedLinesComeAndGoOnceRecorded(t *testing.T) {
	enterReleasedModule(t)
	for _, step := range []struct{ source, change string }{
		{releasedSource + "func Stop() {}\n", "+ radio: func Stop()"},
		{releasedSource, "- radio: func Stop()"},
	} {
		save(t, "radio/radio.go", step.source)
		failsWith(t, run(false), step.change)
		for _, write := range []bool{true, false} {
			if err := run(write); err != nil {
				t.Error(err)
			}
		}
	}
}

func TestMissingHistoryFails(t *testing.T) {
	enterReleasedModule(t)
	save(t, releases, strings.Repeat("1", 40))
	failsWith(t, run(false), "needs the history back to release 1111111")
}
