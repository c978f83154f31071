package netlab

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"
)

const mainPackage = "github.com/mchannel-go/manet/cmd/mchannel"

var built struct {
	sync.Mutex
	path string
	err  error
}

// Build compiles cmd/mchannel, once per process, and returns a path from which
// any user can run it. The working directory must be in this module or in one
// that requires it. Call [RemoveBuild] before the process ends.
func Build() (string, error) {
	built.Lock()
	defer built.Unlock()
	if built.path == "" && built.err == nil {
		built.path, built.err = compile(mainPackage)
	}
	return built.path, built.err
}

// RemoveBuild deletes what [Build] or [Binary] made, if anything. In a test
// package, defer it in TestMain.
func RemoveBuild() {
	built.Lock()
	defer built.Unlock()
	if built.path != "" {
		_ = os.RemoveAll(filepath.Dir(built.path)) // a leftover temporary file is no failure
		built.path = ""
	}
}

func compile(pkg string) (string, error) {
	// Building in the package's own module keeps another module's go.sum out of it.
	root, err := runTool("", "go", "list", "-m", "-f", "{{.Dir}}", "github.com/mchannel-go/manet")
	if err != nil {
		return "", fmt.Errorf("finding the checkout: %w", err)
	}
	dir, err := publicTempDir("netlab-bin-")
	if err != nil {
		return "", err
	}
	path := filepath.Join(dir, filepath.Base(pkg))
	if _, err = runTool("", "go", "-C", strings.TrimSpace(string(root)), "build", "-o", path, pkg); err == nil {
		err = os.Chmod(path, 0o755)
	}
	if err != nil {
		return "", errors.Join(err, os.RemoveAll(dir))
	}
	return path, nil
}
