package cli

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/mchannel-go/manet/conf"
	"github.com/mchannel-go/manet/topology"
)

// LoadGraph reads the graph that an argument names: a file, else a built-in sample
// with or without its extension, or standard input for "-". reach is --range, or 0.
func (e *Env) LoadGraph(ctx context.Context, name string, reach float64) (*topology.Graph, error) {
	reader := topology.Reader{Range: reach, Warn: func(warning string) { e.Warnf("%s", warning) }}
	return Interruptible(ctx, "reading the graph", func() (*topology.Graph, error) { return e.loadGraph(reader, name) })
}

func (e *Env) loadGraph(reader topology.Reader, name string) (*topology.Graph, error) {
	if name == "-" {
		g, err := reader.Read(e.Stdin, "standard input")
		return g, BadInput(err)
	}
	info, err := os.Stat(name)
	if err == nil && info.IsDir() {
		return nil, BadInputf("%s is a folder; name a graph file", name)
	}
	if !errors.Is(err, fs.ErrNotExist) {
		g, err := reader.Load(name)
		return g, BadInput(err)
	}
	if sample, err := conf.OpenSample(name); err == nil {
		defer sample.Close()
		return reader.Read(sample, name)
	}
	return nil, BadInputf("there is no file %q; the built-in samples are %s", name, strings.Join(conf.Samples(), ", "))
}

// CheckOut refuses a path for --out that is a folder, whose folder is missing or,
// unless force is set, at which something exists.
func CheckOut(path string, force bool) error {
	if info, err := os.Stat(path); err == nil && info.IsDir() {
		return BadInputf("%s is a folder; name a file in it", path)
	}
	if _, err := os.Lstat(path); err == nil && !force {
		return BadInputf("%s exists; add --force to replace it", path)
	}
	if _, err := os.Stat(filepath.Dir(path)); errors.Is(err, fs.ErrNotExist) {
		return BadInputf("cannot write %s: there is no folder %s", path, filepath.Dir(path))
	}
	return nil
}

// WriteDefaults writes the shipped properties to a file, or to standard output if
// path is empty or "-".
func (e *Env) WriteDefaults(path string, force bool) error {
	if path == "" || path == "-" {
		return e.Print(string(conf.DefaultFile()))
	}
	if err := CheckOut(path, force); err != nil {
		return err
	}
	if err := os.WriteFile(path, conf.DefaultFile(), 0o666); err != nil {
		return err
	}
	e.Notef("wrote %s; use it with --config", path)
	return nil
}
