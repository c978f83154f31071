package pipe

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
	"strings"
	"testing"
	"testing/iotest"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	utf16 "golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func readAll(in io.Reader, limit int, raw bool) (lines []string, err error) {
	r := &lineReader{in: bufio.NewReaderSize(in, 16), limit: limit, raw: raw}
	for {
		line, err := r.next()
		if errors.Is(err, io.EOF) {
			return lines, nil
		} else if err != nil {
			return lines, err
		}
		lines = append(lines, string(line))
	}
}

func TestInputAsPeopleSaveIt(t *testing.T) {
	want := []string{"café", "", " a line that is longer than the buffer\t", "€"}
	for name, e := range map[string]encoding.Encoding{
		"UTF-8": utf16.UTF8, "UTF-8 with a mark": utf16.UTF8BOM, "Windows-1252": charmap.Windows1252,
		"UTF-16LE": utf16.UTF16(utf16.LittleEndian, utf16.UseBOM), "bare UTF-16LE": utf16.UTF16(utf16.LittleEndian, utf16.IgnoreBOM),
		"UTF-16BE": utf16.UTF16(utf16.BigEndian, utf16.UseBOM), "bare UTF-16BE": utf16.UTF16(utf16.BigEndian, utf16.IgnoreBOM),
		"UTF-32": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
	} {
		for _, text := range []string{strings.Join(want, "\n"), strings.Join(want, "\r\n") + "\r\n"} {
			data, err := e.NewEncoder().String(text)
			if err != nil {
				t.Fatal(err)
			}
			inputs := []io.Reader{strings.NewReader(data)}
			if !strings.HasPrefix(name, "bare") && name != "UTF-32" {
				inputs = append(inputs, iotest.OneByteReader(strings.NewReader(data)))
			}
			for _, in := range inputs {
				if got, err := readAll(in, 100, false); err != nil || !slices.Equal(got, want) {
					t.Errorf("%s: got %q, %v", name, got, err)
				}
			}
		}
	}
}

func TestInputEdges(t *testing.T) {
	for input, want := range map[string][]string{"": nil, "\uFEFF": nil, "\xff\xfe": nil, "\n": {""}, "a\rb\n": {"a\rb"}, "a\x00b": {"a\x00b"}} {
		if got, err := readAll(strings.NewReader(input), 100, false); err != nil || !slices.Equal(got, want) {
			t.Errorf("%q: got %q, %v", input, got, err)
		}
	}
}

type endless struct{}

func (endless) Read(b []byte) (int, error) { return copy(b, "xxxxxxxx"), nil }

func TestEndlessLineIsRefused(t *testing.T) {
	got, err := readAll(io.MultiReader(strings.NewReader("ok\n"), endless{}), 1<<20, false)
	if !slices.Equal(got, []string{"ok"}) || err == nil || !strings.Contains(err.Error(), "line 2 ") {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestLineIsNotHeldForMoreInput(t *testing.T) {
	for _, typed := range []string{"\n", "a\n", "\xff\xfea\x00\n\x00"} {
		more := readerFunc(func([]byte) (int, error) {
			t.Errorf("%q was held", typed)
			return 0, io.EOF
		})
		r := &lineReader{in: bufio.NewReader(io.MultiReader(strings.NewReader(typed), more)), limit: 100}
		if _, err := r.next(); err != nil {
			t.Error(err)
		}
	}
}

type readerFunc func([]byte) (int, error)

func (f readerFunc) Read(b []byte) (int, error) { return f(b) }

func TestEscaping(t *testing.T) {
	const text = "\\\t\u202eé\x1b\u0085\u2028\xff\r\n"
	for e, want := range map[escaping]string{
		forTerminal:  "\\\t" + `\u202eé\x1b\u0085\u2028\xff\r\n`,
		forFile:      "\\\t\u202e" + `é\x1b\u0085\u2028\xff\r\n`,
		onlyNewlines: text[:len(text)-1] + `\n`,
	} {
		if got := string(e.append(nil, []byte(text))); got != want {
			t.Errorf("escaping %d: got %q, want %q", e, got, want)
		}
	}
}

func TestPrinterGivesUpOnAFailedOutput(t *testing.T) {
	r, w := io.Pipe()
	_ = r.Close()
	p := newPrinter(w, forFile)
	for range 10 {
		p.print("ana", make([]byte, maxPending))
	}
	<-p.done
	if !errors.Is(p.err, io.ErrClosedPipe) {
		t.Errorf("got %v", p.err)
	}
}

func FuzzLines(f *testing.F) {
	for _, seed := range []string{"a\r\nb", "\xff\xfea\x00\n\x00", "\x00\x00\xfe\xff", "caf\xe9\n\x1b\u202e"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		const limit = 40
		lines, _ := readAll(bytes.NewReader(data), limit, false)
		for _, line := range lines {
			if len(line) > limit || strings.Contains(line, "\n") {
				t.Errorf("read the line %q", line)
			}
		}
		if lines, err := readAll(bytes.NewReader(data), len(data), true); err != nil || strings.Join(lines, "\n") != strings.TrimSuffix(string(data), "\n") {
			t.Errorf("raw input became %q, %v", lines, err)
		}
		for _, e := range []escaping{forTerminal, forFile} {
			if out := e.append(nil, data); !utf8.Valid(out) || bytes.ContainsFunc(out, func(r rune) bool { return r != '\t' && unicode.IsControl(r) }) {
				t.Errorf("printed %q", out)
			}
		}
	})
}
