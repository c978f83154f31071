package cli

import (
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"
	"unicode/utf8"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// PrintJSON writes v, indented, to standard output.
func (e *Env) PrintJSON(v any) error {
	text, err := AppendJSON(nil, v, "  ")
	if err != nil {
		return err
	}
	return e.Print(string(text))
}

// AppendJSON appends v and a newline. Without an indent, that is one line. It also escapes
// the characters that JSON allows in a string but that could drive a terminal.
func AppendJSON(out []byte, v any, indent string) ([]byte, error) {
	var text bytes.Buffer
	encoder := json.NewEncoder(&text)
	encoder.SetIndent("", indent)
	encoder.SetEscapeHTML(false)
	err := encoder.Encode(v)
	for _, r := range text.String() {
		if r > '~' && unicode.In(r, unicode.Cc, unicode.Bidi_Control) {
			out = fmt.Appendf(out, `\u%04x`, r)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
	return out, err
}

// JSONTime returns t in UTC, or zero if JSON cannot hold its year, which only a wrong clock gives.
func JSONTime(t time.Time) time.Time {
	if year := t.UTC().Year(); year < 0 || year > 9999 {
		return time.Time{}
	}
	return t.UTC()
}

// Print writes text, which the caller has made safe, to standard output.
func (e *Env) Print(text string) error {
	_, err := io.WriteString(e.Results(), text)
	return err
}

// PrintLines writes lines that may hold other people's text to standard output.
func (e *Env) PrintLines(text string) error {
	var safe strings.Builder
	for line := range strings.Lines(text) {
		safe.WriteString(plaintext.Line(strings.TrimSuffix(line, "\n")) + "\n")
	}
	return e.Print(safe.String())
}

// Table lays rows out in columns. The cells may come from the network.
func Table(rows [][]string) string {
	var padded, text strings.Builder
	w := tabwriter.NewWriter(&padded, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = plaintext.Field(cell)
		}
		fmt.Fprintln(w, strings.Join(cells, "\t"))
	}
	_ = w.Flush() // A Builder does not fail.
	for line := range strings.Lines(padded.String()) {
		text.WriteString(strings.TrimRight(line, " \n") + "\n")
	}
	return text.String()
}

// Count returns "1 node" or "2 nodes".
func Count[N int | int64 | uint64](n N, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}

// List joins the first few items, and counts the rest.
func List(items []string) string {
	const shown = 10
	if len(items) > shown {
		return fmt.Sprintf("%s and %d more", strings.Join(items[:shown], ", "), len(items)-shown)
	}
	return strings.Join(items, ", ")
}
