package pipe

import (
	"bytes"
	"io"
	"sync"
	"unicode/utf8"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// escaping says how much of a message is escaped. A newline always is.
type escaping int

const (
	// forTerminal escapes all that plaintext.Line does.
	forTerminal escaping = iota
	// forFile keeps the bidirectional controls, which are part of ordinary text. It
	// escapes the rest, since a file or a pipe often ends up on a terminal too.
	forFile
	onlyNewlines
)

func (e escaping) append(out, text []byte) []byte {
	switch {
	case printableASCII(text):
		return append(out, text...)
	case e == onlyNewlines:
		return append(out, bytes.ReplaceAll(text, []byte("\n"), []byte(`\n`))...)
	}
	for e == forFile {
		i := bytes.IndexFunc(text, func(r rune) bool { return 0x202a <= r && r <= 0x202e || 0x2066 <= r && r <= 0x2069 })
		if i < 0 {
			break
		}
		_, size := utf8.DecodeRune(text[i:])
		out = append(append(out, plaintext.Line(string(text[:i]))...), text[i:i+size]...)
		text = text[i+size:]
	}
	return append(out, plaintext.Line(string(text))...)
}

func printableASCII(text []byte) bool {
	for _, b := range text {
		if (b < ' ' || b > '~') && b != '\t' {
			return false
		}
	}
	return true
}

// printer writes lines from a goroutine of its own: each at once while the output
// keeps up, and many to a write while it does not.
type printer struct {
	escaping escaping
	// done is closed when all is written after close, or a write has set err.
	done chan struct{}
	err  error

	mu      sync.Mutex
	changed sync.Cond
	pending []byte
	writing bool // A batch has been taken, and is not written.
	closed  bool
}

// maxPending is how much may wait before print does.
const maxPending = 256 << 10

func newPrinter(w io.Writer, e escaping) *printer {
	p := &printer{escaping: e, done: make(chan struct{})}
	p.changed.L = &p.mu
	go func() {
		defer close(p.done)
		defer p.close()
		for batch := p.swap(nil); len(batch) > 0; batch = p.swap(batch[:0]) {
			_, p.err = w.Write(batch)
			if p.err != nil {
				return
			}
		}
	}()
	return p
}

// swap waits for lines and takes them, leaving spare as the buffer for the next.
func (p *printer) swap(spare []byte) []byte {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.writing = false
	p.changed.Broadcast()
	for len(p.pending) == 0 && !p.closed {
		p.changed.Wait()
	}
	batch := p.pending
	p.pending, p.writing = spare, len(batch) > 0
	p.changed.Broadcast()
	return batch
}

func (p *printer) print(name string, text []byte) {
	p.add(maxPending, func(out []byte) []byte {
		out = append(append(out, plaintext.Field(name)...), '\t')
		return append(p.escaping.append(out, text), '\n')
	})
}

// add has a line appended to the output once less than limit waits, unless the printer is closed.
func (p *printer) add(limit int, line func(out []byte) []byte) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.pending) >= limit && !p.closed {
		p.changed.Wait()
	}
	if !p.closed {
		p.pending = line(p.pending)
		p.changed.Broadcast()
	}
}

// sync waits until the lines so far are written, and reports false if the printer closes first.
func (p *printer) sync() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	for (p.writing || len(p.pending) > 0) && !p.closed {
		p.changed.Wait()
	}
	return !p.closed
}

func (p *printer) close() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.closed = true
	p.changed.Broadcast()
}
