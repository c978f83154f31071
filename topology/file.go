package topology

import (
	"bytes"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"regexp"
	"strings"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

// Load reads the graph file at path, as [Read] does.
func Load(path string) (*Graph, error) { return Reader{}.Load(path) }

// Read reads a Pajek network, event list or project, a NetJSON NetworkGraph, the
// movements of ns-2 or BonnMotion, or the connection events of the ONE simulator,
// each plain or gzipped, and tells which from the content. An error starts with
// name and the line. A graph that does not name itself gets the base of name,
// without the extension.
//
// Links that differ only in their times become one. Read refuses more than
// 64 MiB, packed or unpacked, 100,000 vertices or 2,000,000 links.
func Read(r io.Reader, name string) (*Graph, error) { return Reader{}.Read(r, name) }

// A Reader reads graph files with options. The zero Reader is what [Read] and [Load] use.
type Reader struct {
	// Range is how far a radio reaches, in metres, in a file of movements. Zero means
	// the nominal range that the file names, or else 250.
	Range float64
	// Warn, if set, is told of what is probably a mistake in a file that can be read.
	// A warning starts as an error does. After ten, one more counts the rest.
	Warn func(warning string)
}

// Load reads the graph file at path.
func (r Reader) Load(path string) (*Graph, error) {
	f, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	if info, err := f.Stat(); err == nil && info.Size() > maxFileSize {
		return nil, fmt.Errorf("%s: %w", path, errTooLarge)
	}
	return r.Read(f, path)
}

// Read reads a graph from in, as the function [Read] does.
func (r Reader) Read(in io.Reader, name string) (*Graph, error) {
	file := &reading{Reader: r, name: name}
	g, err := file.read(in)
	if at, ok := errors.AsType[*lineError](err); ok {
		return nil, fmt.Errorf("%s: %w", file.place(at.line), at.err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	if r.Range != 0 && g.Range == 0 {
		file.warnf(0, "the file lists links and not movements, so the range has no effect")
	}
	if file.warnings > maxWarnings {
		r.Warn(fmt.Sprintf("%s: %d warnings in all", name, file.warnings))
	}
	if g.Name == "" && name != "" {
		base := strings.TrimSuffix(filepath.Base(name), ".gz")
		g.Name = strings.TrimSuffix(base, filepath.Ext(base))
	}
	return g, nil
}

// reading is one file on its way through a Reader.
type reading struct {
	Reader
	name     string
	warnings int
}

const maxWarnings = 10

// place names a line, or with 0 the whole file.
func (r *reading) place(line int) string {
	if line == 0 {
		return r.name
	}
	return fmt.Sprintf("%s:%d", r.name, line)
}

func (r *reading) warnf(line int, format string, args ...any) {
	if r.Warn == nil {
		return
	}
	r.warnings++
	if r.warnings <= maxWarnings {
		r.Warn(r.place(line) + ": " + fmt.Sprintf(format, args...))
	}
}

// formats are tried in order. The first whose mark is in a file reads it.
var formats = []struct {
	mark *regexp.Regexp
	read func(text string, file *reading) (*Graph, error)
}{
	{regexp.MustCompile(`^[\s\pZ]*\{`), readNetJSON},
	{regexp.MustCompile(`(?m)^[\s\pZ]*\*`), readPajek},
	{bonnMotionMark, readBonnMotion},
	{ns2Mark, readNS2},
	{oneMark, readONE},
}

func (r *reading) read(in io.Reader) (*Graph, error) {
	text, err := readText(in)
	if err != nil {
		return nil, err
	}
	for _, format := range formats {
		if format.mark.MatchString(text) {
			return format.read(text, r)
		}
	}
	first := lines{rest: text}
	if line, ok := first.nextLine(); ok {
		return nil, &lineError{first.line, fmt.Errorf("found no network in the file, which starts with %s: "+
			"Pajek has a *Vertices line, NetJSON starts with {, and traces have lines such as "+
			"$node_(0) set X_ 150 (ns-2), 0 150 90 30 200 90 (BonnMotion) or 0 CONN 1 2 up (the ONE)", quote(line))}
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
