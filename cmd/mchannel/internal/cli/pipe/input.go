package pipe

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/data/textfile"
)

const readSize = 64 << 10

var errLongLine = errors.New("it and the lines after it were not sent")

var bom = []byte("\uFEFF")

// lineReader splits a stream into lines of UTF-8, however it was saved. It never
// waits for more input than the line that it returns.
type lineReader struct {
	in    *bufio.Reader
	limit int
	// raw keeps every byte but the newline.
	raw bool
	// guessed is called for the first line that is taken as Windows-1252.
	guessed func(line int)

	number int
	ended  bool
	inLine bool   // The last line has not been read to its end.
	long   []byte // A line that did not fit in the reader's buffer.
}

// next returns a line that is valid until the next call, or io.EOF.
func (r *lineReader) next() ([]byte, error) {
	r.number++
	if r.number == 1 && !r.raw {
		r.detectEncoding()
	}
	if r.ended {
		return nil, io.EOF
	}
	line, err := r.read()
	r.ended, r.inLine = errors.Is(err, io.EOF), errors.Is(err, bufio.ErrBufferFull)
	if err != nil && !r.ended && !r.inLine {
		return nil, cli.BadInput(fmt.Errorf("reading line %d of the input: %w", r.number, err))
	}
	if r.number == 1 && !r.raw {
		line = bytes.TrimPrefix(line, bom)
	}
	if len(line) == 0 {
		return nil, io.EOF
	}
	line = bytes.TrimSuffix(line, []byte("\n"))
	if !r.raw {
		line = r.toUTF8(bytes.TrimSuffix(line, []byte("\r")))
	}
	if len(line) > r.limit {
		return nil, cli.BadInputf("line %d of the input is longer than the limit of %d MiB; %w", r.number, r.limit>>20, errLongLine)
	}
	return line, nil
}

// skipRest passes over what is left of a line that was too long.
func (r *lineReader) skipRest() {
	for r.inLine {
		_, err := r.in.ReadSlice('\n')
		r.ended, r.inLine = errors.Is(err, io.EOF), errors.Is(err, bufio.ErrBufferFull)
	}
}

// ready reports whether next has a line without reading.
func (r *lineReader) ready() bool {
	buffered, _ := r.in.Peek(r.in.Buffered())
	return bytes.IndexByte(buffered, '\n') >= 0
}

// read stops early, with bufio.ErrBufferFull, in a line that is surely too long.
func (r *lineReader) read() ([]byte, error) {
	line, err := r.in.ReadSlice('\n')
	if !errors.Is(err, bufio.ErrBufferFull) {
		return line, err
	}
	r.long = append(r.long[:0], line...)
	for errors.Is(err, bufio.ErrBufferFull) && len(r.long) <= r.limit+len(bom)+len("\r\n") {
		line, err = r.in.ReadSlice('\n')
		r.long = append(r.long, line...)
	}
	return r.long, err
}

func (r *lineReader) detectEncoding() {
	start, err := r.in.Peek(1)
	if err != nil {
		// A terminal gives the end of input only once. Other errors come again.
		r.ended = errors.Is(err, io.EOF)
		return
	}
	if start[0] >= 0xfe {
		_, _ = r.in.Peek(2) // The rest of a byte-order mark.
	}
	start, _ = r.in.Peek(min(4, r.in.Buffered()))
	if wide := wideEncoding(start); wide != nil {
		r.in = bufio.NewReaderSize(wide.NewDecoder().Reader(r.in), readSize)
	}
}

// wideEncoding knows UTF-32 by its mark, and UTF-16 by that or by the zero bytes
// of its first two letters.
func wideEncoding(start []byte) encoding.Encoding {
	has := func(mark string) bool { return bytes.HasPrefix(start, []byte(mark)) }
	zerosAt := func(i int) bool {
		return len(start) == 4 && start[i] == 0 && start[i+2] == 0 && start[1-i] != 0 && start[3-i] != 0
	}
	switch {
	case has("\xff\xfe\x00\x00"):
		return utf32.UTF32(utf32.LittleEndian, utf32.IgnoreBOM)
	case has("\x00\x00\xfe\xff"):
		return utf32.UTF32(utf32.BigEndian, utf32.IgnoreBOM)
	case has("\xff\xfe") || zerosAt(1):
		return unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM)
	case has("\xfe\xff") || zerosAt(0):
		return unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM)
	}
	return nil
}

// toUTF8 converts a line of Windows-1252 text, and leaves all others as they are.
func (r *lineReader) toUTF8(line []byte) []byte {
	if len(line) > r.limit || !textfile.Guessed(line) {
		return line
	}
	text, err := textfile.Decode(line)
	if err != nil || strings.Contains(text, "\n") {
		return line
	}
	if r.guessed != nil {
		r.guessed(r.number)
		r.guessed = nil
	}
	return []byte(text)
}
