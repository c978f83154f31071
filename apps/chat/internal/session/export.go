package session

import (
	"bufio"
	"cmp"
	"encoding/json"
	"fmt"
	"io"
	"iter"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/data/bytesize"
	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// Transcript is a conversation to be exported.
type Transcript struct {
	// Name is fit for a file, and has no extension.
	Name    string
	title   string
	entries iter.Seq[Entry]
}

// Transcript returns a conversation's messages, and the notices of those that are lost.
func (s *Session) Transcript(key string) (Transcript, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	u := s.Host()
	c, err := u.conversation(key)
	if err != nil {
		return Transcript{}, err
	}
	d := u.describe(c)
	return Transcript{fileName(strings.ReplaceAll(d.Title, "/", "_")), d.Title, func(yield func(Entry) bool) {
		for id := d.First; id <= d.Last; id += batch {
			s.mu.Lock()
			entries := u.entries(c, id, min(id+batch-1, d.Last))
			s.mu.Unlock()
			for _, e := range entries {
				if (e.isMessage() || e.Kind == "gap") && !yield(e) {
					return
				}
			}
		}
	}}, nil
}

// WriteJSON writes an object with a version, the title, and the entries as the page gets them.
func (t Transcript) WriteJSON(w io.Writer) error {
	out, comma := bufio.NewWriter(w), ""
	title, _ := json.Marshal(t.title) // A string always can be.
	fmt.Fprintf(out, `{"version":1,"title":%s,"entries":[`, title)
	for e := range t.entries {
		entry, err := json.Marshal(e)
		if err != nil {
			return err
		}
		fmt.Fprintf(out, "%s\n%s", comma, entry)
		comma = ","
	}
	fmt.Fprint(out, "\n]}\n")
	return out.Flush()
}

// WriteText writes a heading for each message, and its lines indented, so that no text can pass
// for another message. It escapes what could drive a terminal.
func (t Transcript) WriteText(w io.Writer) error {
	const layout = "2006-01-02 15:04:05 -0700"
	out := bufio.NewWriter(w)
	for e := range t.entries {
		heading, body := fmt.Sprintf("%s [%s]", e.From.label(), cmp.Or(e.From.Key, e.From.ID+", "+unsigned)), e.Text
		switch e.Kind {
		case "gap":
			heading = "Some messages are lost for good"
		case kindPending:
			heading += " sent something that has yet to arrive"
		case kindFile:
			heading += fmt.Sprintf(" sent the file %q of %s", e.File.Name, bytesize.Format(e.File.Size))
		}
		if e.Quote.Name != "" {
			heading += fmt.Sprintf(", answering %s: %q", e.Quote.Name, e.Quote.Text)
		}
		if e.Timing != "" {
			heading += ", arrived " + time.UnixMilli(e.Arrived).Format(layout)
		}
		fmt.Fprintf(out, "%s %s\n", time.UnixMilli(e.At).Format(layout), plaintext.Line(heading))
		for line := range strings.Lines(body) {
			fmt.Fprintf(out, "    %s\n", plaintext.Line(strings.TrimRight(line, "\r\n")))
		}
	}
	return out.Flush()
}
