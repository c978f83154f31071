// Package release tests that today's code works with every release in
// packaging/api/releases.txt: beside its nodes on real sockets, and with its files.
//
// To add a release, list its commit there and run testdata/record.
package release

import (
	"archive/zip"
	"bytes"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

func TestMain(m *testing.M) {
	// The tests mostly wait, so more can run at once than there are cores.
	if err := flag.Set("test.parallel", "16"); err != nil {
		panic(err)
	}
	defer netlab.RemoveBuild()
	m.Run()
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func read(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	must(t, err)
	return data
}

// A release is the full name of its commit.
type release string

func (r release) String() string { return string(r[:7]) }

// file returns the path of something that the release wrote.
func (r release) file(name string) string { return filepath.Join("testdata", r.String(), name) }

func eachRelease(t *testing.T, test func(*testing.T, release)) {
	t.Parallel()
	commits := strings.Fields(string(read(t, sharedtest.Root(t), "packaging/api/releases.txt")))
	if len(commits) == 0 {
		t.Fatal("no release is listed")
	}
	for _, commit := range commits {
		t.Run(release(commit).String(), func(t *testing.T) { test(t, release(commit)) })
	}
}

// programs are the paths of one version's command, and of testdata/member built against it.
type programs struct{ command, member string }

func today(t *testing.T) programs {
	t.Helper()
	return programs{netlab.Binary(t), build(t, sharedtest.Root(t), memberSource(t), "member")}
}

func (r release) programs(t *testing.T) programs {
	t.Helper()
	source := r.source(t)
	return programs{build(t, source, "./cmd/mchannel", "mchannel-"+r.String()), build(t, source, memberSource(t), "member-"+r.String())}
}

func memberSource(t *testing.T) string {
	return filepath.Join(sharedtest.Root(t), "internal/test/release/testdata/member/main.go")
}

// once holds a func() error for each path that is made, so that parallel tests share the work.
var once sync.Map

func makeOnce(t *testing.T, path string, f func() error) string {
	t.Helper()
	made, _ := once.LoadOrStore(path, sync.OnceValue(f))
	must(t, made.(func() error)())
	return path
}

// build compiles pkg against a module. The program lies beside netlab's, where any user
// can run it, and is removed with that.
func build(t *testing.T, module, pkg, name string) string {
	t.Helper()
	path := filepath.Join(filepath.Dir(netlab.Binary(t)), name)
	return makeOnce(t, path, func() error {
		cmd := exec.Command("go", "-C", module, "build", "-buildvcs=false", "-ldflags=-w", "-o", path, pkg)
		cmd.Env = append(os.Environ(), "GOWORK=off")
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w\n%s", cmd, err, out)
		}
		return os.Chmod(path, 0o755)
	})
}

// source returns the folder that holds the release's code. It is kept in the user's
// cache, because Go compiles a package anew when its path changes.
func (r release) source(t *testing.T) string {
	t.Helper()
	root := sharedtest.Root(t)
	if out, err := exec.Command("git", "-C", root, "cat-file", "-e", string(r)).CombinedOutput(); err != nil {
		sharedtest.Skip(t, fmt.Sprintf("the git history does not reach release %s: %v %s", r, err, out))
	}
	cache, err := os.UserCacheDir()
	must(t, err)
	dir := filepath.Join(cache, "mchannel-releases", string(r))
	return makeOnce(t, dir, func() error {
		if _, err := os.Stat(filepath.Join(dir, "go.mod")); err == nil {
			return nil
		}
		return r.unpack(root, dir)
	})
}

// unpack fills dir in one step, since another checkout's tests may be doing the same.
func (r release) unpack(repository, dir string) error {
	archive, err := exec.Command("git", "-C", repository, "archive", "--format=zip", "-0", string(r)).Output()
	if err != nil {
		return fmt.Errorf("git archive %s: %w", r, err)
	}
	files, err := zip.NewReader(bytes.NewReader(archive), int64(len(archive)))
	if err != nil {
		return err
	}
	partial := fmt.Sprint(dir, ".", os.Getpid())
	defer func() { _ = os.RemoveAll(partial) }() // A leftover is no failure.
	if err := os.CopyFS(partial, files); err != nil {
		return err
	}
	if err := os.Rename(partial, dir); !os.IsExist(err) {
		return err
	}
	return nil
}
