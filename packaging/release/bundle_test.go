package main

import (
	"archive/zip"
	"bytes"
	"io/fs"
	"testing"
	"testing/fstest"
)

// packaging/check unpacks and runs the tar archive.
func TestZipUnpacksIntoOneFolder(t *testing.T) {
	b := bundle{name: "m", zip: true, files: fstest.MapFS{}}
	b.add("conf/a", []byte("text"), 0o644)
	name, data, err := b.pack()
	if err != nil || name != "m.zip" {
		t.Fatalf("packed %q, %v", name, err)
	}
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	if got, err := fs.ReadFile(archive, "m/conf/a"); string(got) != "text" {
		t.Errorf("unpacked %q, %v", got, err)
	}
}
