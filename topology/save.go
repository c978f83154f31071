package topology

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
)

// Save writes the graph to path in the format that its extension names: .net
// or .paj ([Graph.WritePajek]), .tim ([Graph.WriteEvents]) or .json
// ([Graph.WriteNetJSON]). An existing file is replaced whole or not at all.
// A graph too large for [Load] is refused.
func (g *Graph) Save(path string) error {
	var write func(io.Writer) error
	switch strings.ToLower(filepath.Ext(path)) {
	case ".net", ".paj":
		write = g.WritePajek
	case ".tim":
		write = g.WriteEvents
	case ".json", ".netjson":
		write = g.WriteNetJSON
	default:
		return fmt.Errorf("%s: cannot tell the format; end the name with .net, .paj, .tim or .json", path)
	}
	var content bytes.Buffer
	err := write(&content)
	if err == nil && content.Len() > maxFileSize {
		err = fmt.Errorf("the file would be %w", errTooLarge)
	}
	if err == nil {
		err = replaceFile(path, content.Bytes())
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// replaceFile renames a finished file over path. It follows a symbolic link
// and keeps the permissions of the file that it replaces.
func replaceFile(path string, content []byte) error {
	if target, err := filepath.EvalSymlinks(path); err == nil {
		path = target
	}
	old, statErr := os.Stat(path)
	if statErr == nil && !old.Mode().IsRegular() {
		return errors.New("it exists and is not a regular file")
	}
	temp := filepath.Join(filepath.Dir(path), ".graph-"+rand.Text())
	f, err := os.OpenFile(temp, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if pathErr, ok := errors.AsType[*fs.PathError](err); ok {
		return pathErr.Err // the temporary name would only confuse
	}
	if statErr == nil {
		_ = f.Chmod(old.Mode().Perm()) // some file systems have no permissions
	}
	_, err = f.Write(content)
	if err = cmp.Or(err, f.Sync(), f.Close()); err == nil {
		err = os.Rename(temp, path)
	}
	if err != nil {
		_ = os.Remove(temp)
	}
	return err
}
