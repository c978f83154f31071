package topology

import (
	"bytes"
	"cmp"
	"compress/gzip"
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

// Load reads the graph file at path, as [Read] does.
func Load(path string) (*Graph, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > maxFileSize {
		return nil, fmt.Errorf("%s: %w", path, errTooLarge)
	}
	return Read(f, path)
}

// Read reads a Pajek network, event list or project, a NetJSON NetworkGraph,
// or the connection events of the ONE simulator, each plain or gzipped, and
// tells which from the content. An error starts with name and the line. A
// graph that does not name itself gets the base of name, without the extension.
//
// Links that differ only in their times become one. Read refuses more than
// 64 MiB, packed or unpacked, 100,000 vertices or 2,000,000 links.
func Read(r io.Reader, name string) (*Graph, error) {
	g, err := read(r)
	if at, ok := errors.AsType[*lineError](err); ok {
		return nil, fmt.Errorf("%s:%d: %w", name, at.line, at.err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if g.Name == "" && name != "" {
		base := strings.TrimSuffix(filepath.Base(name), ".gz")
		g.Name = strings.TrimSuffix(base, filepath.Ext(base))
	}
	return g, nil
}

// formats are tried in order. The first whose mark is in a file reads it.
var formats = []struct {
	mark *regexp.Regexp
	read func(text string) (*Graph, error)
}{
	{regexp.MustCompile(`^[\s\pZ]*\{`), readNetJSON},
	{regexp.MustCompile(`(?m)^[\s\pZ]*\*`), readPajek},
	{oneMark, readONE},
}

func read(r io.Reader) (*Graph, error) {
	text, err := readText(r)
	if err != nil {
		return nil, err
	}
	for _, format := range formats {
		if format.mark.MatchString(text) {
			return format.read(text)
		}
	}
	first := lines{rest: text}
	if line, ok := first.nextLine(); ok {
		return nil, &lineError{first.line, fmt.Errorf("found no network in the file, which starts with %s: "+
			"Pajek has a *Vertices line, NetJSON starts with {, and a contact trace has lines such as 0 CONN 1 2 up", quote(line))}
	}
	return nil, errors.New("the file is empty, or holds only comments")
}

// readText unpacks and decodes a file.
func readText(r io.Reader) (string, error) {
	data, err := readLimited(r)
	if err != nil {
		return "", err
	}
	if bytes.HasPrefix(data, []byte("\x1f\x8b")) {
		if r, err = gzip.NewReader(bytes.NewReader(data)); err == nil {
			data, err = readLimited(r)
		}
		if err != nil {
			return "", fmt.Errorf("unpacking it with gzip: %w", err)
		}
	}
	return textfile.Decode(data)
}

func readLimited(r io.Reader) ([]byte, error) {
	data, err := io.ReadAll(io.LimitReader(r, maxFileSize+1))
	if len(data) > maxFileSize {
		return nil, errTooLarge
	}
	return data, err
}

// lines walks through a file.
type lines struct {
	rest string // the lines not yet read
	line int    // the number of the line last read
}

// nextLine returns the next line that is neither blank nor a comment.
func (l *lines) nextLine() (string, bool) {
	for l.rest != "" {
		var line string
		line, l.rest, _ = strings.Cut(l.rest, "\n")
		l.line++
		line = strings.TrimSpace(line)
		if line != "" && line[0] != '%' && line[0] != '#' && !strings.HasPrefix(line, "//") && !strings.HasPrefix(line, "/*") {
			return line, true
		}
	}
	return "", false
}

// A lineError is a fault at a line of a file, counted from 1.
type lineError struct {
	line int
	err  error
}

func (e *lineError) Error() string { return fmt.Sprintf("line %d: %v", e.line, e.err) }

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
