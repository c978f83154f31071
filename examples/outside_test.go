package examples

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// together is a test for the copy of customrouting, which puts the other example above it.
const together = `package customrouting

import (
	"testing"

	"example.org/elsewhere/gossip"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

func TestUnderGossip(t *testing.T) {
	keepsThePromise(t, emulator.Config{Node: mchannel.Config{Stack: "UDP:DV:UNICAST:GOSSIP", Layers: []stack.Kind{gossip.Kind()}}})
}
`

// The two protocols pass their tests in a module that has another name and place. The
// modules that they need are in the cache, since this one needs the same.
func TestOutsideTheCheckout(t *testing.T) {
	must := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	dir := t.TempDir()
	run := func(args ...string) string {
		t.Helper()
		cmd := exec.CommandContext(t.Context(), "go", args...)
		cmd.Dir, cmd.Env = dir, append(os.Environ(), "GOPROXY=off", "GOWORK=off")
		out, err := cmd.CombinedOutput()
		if err != nil {
			t.Fatalf("go %s: %v\n%s", strings.Join(args, " "), err, out)
		}
		return string(out)
	}
	for _, folder := range []string{"gossip", "customrouting"} {
		must(os.CopyFS(filepath.Join(dir, folder), os.DirFS(folder)))
	}
	must(os.WriteFile(filepath.Join(dir, "customrouting", "together_test.go"), []byte(together), 0o600))
	for _, name := range []string{"go.mod", "go.sum"} {
		content, err := os.ReadFile(name)
		must(err)
		must(os.WriteFile(filepath.Join(dir, name), content, 0o600))
	}
	checkout, err := filepath.Abs("..")
	must(err)
	run("mod", "edit", "-module=example.org/elsewhere", "-replace=github.com/mchannel-go/manet="+checkout)

	if out := run("test", "-count=1", "./..."); strings.Count("\n"+out, "\nok ") != 2 {
		t.Errorf("want two packages that pass, got:\n%s", out)
	}
}
