package main

import (
	"archive/tar"
	"archive/zip"
	"bytes"
	"compress/gzip"
	"errors"
	"io/fs"
	"path"
	"testing/fstest"
	"time"
)

// bundle is the content of an archive, which unpacks into a folder of its name.
type bundle struct {
	name  string
	zip   bool
	time  time.Time
	files fstest.MapFS
}

// add adds a file, and the folders above it.
func (b *bundle) add(name string, data []byte, mode fs.FileMode) {
	name = path.Join(b.name, name)
	b.files[name] = &fstest.MapFile{Data: data, Mode: mode, ModTime: b.time}
	for dir := path.Dir(name); dir != "."; dir = path.Dir(dir) {
		b.files[dir] = &fstest.MapFile{Mode: fs.ModeDir | 0o755, ModTime: b.time}
	}
}

// pack returns the archive's file name and content.
func (b *bundle) pack() (string, []byte, error) {
	var out bytes.Buffer
	if b.zip {
		archive := zip.NewWriter(&out)
		err := errors.Join(archive.AddFS(b.files), archive.Close())
		return b.name + ".zip", out.Bytes(), err
	}
	compressed := gzip.NewWriter(&out)
	archive := tar.NewWriter(compressed)
	err := errors.Join(archive.AddFS(b.files), archive.Close(), compressed.Close())
	return b.name + ".tar.gz", out.Bytes(), err
}
