package journals

import (
	"bufio"
	"context"
	"errors"
	"fmt"
	"io"
	"time"
	"unicode/utf8"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/internal/data/store/file"
	"github.com/mchannel-go/manet/internal/proto/replica"
)

// Export prints all that a journal has for its reader.
func Export(ctx context.Context, env *cli.Env, flags cli.Flags, group string, asJSON bool) error {
	path, err := find(env, flags, group)
	if err != nil {
		return err
	}
	s, err := file.Open(path)
	if err != nil {
		return err
	}
	defer s.Close()
	buffer := bufio.NewWriter(env.Stdout)
	print := printText
	if asJSON {
		print = printJSON
	}
	private, gaps, pending := 0, false, map[replica.ID]bool{}
	for e, err := range replica.Events(s, 0) {
		if err == nil && ctx.Err() != nil {
			err = errors.New("interrupted before the end of the journal")
		}
		if err == nil && (e.Kind == replica.Entry || e.Kind == replica.Gap) {
			err = print(buffer, e)
		}
		if err != nil {
			_ = buffer.Flush() // What came before the error is still of use.
			return err
		}
		switch e.Kind {
		case replica.Gap:
			gaps = true
		case replica.Pending:
			pending[e.ID] = true
		case replica.Entry:
			delete(pending, e.ID)
			if e.Private {
				private++
			}
		}
	}
	if err := buffer.Flush(); err != nil {
		return err
	}
	if private > 0 {
		env.Notef("this includes %s", cli.Count(private, "private line"))
	}
	if len(pending) > 0 {
		env.Notef("this leaves out %s, not yet fetched in full", cli.Count(len(pending), "large line"))
	}
	if gaps {
		env.Notef("the journal has gaps, where lines were dropped or never came")
	}
	return nil
}

func printText(out io.Writer, e replica.Event) error {
	if e.Kind == replica.Gap {
		return nil
	}
	_, err := fmt.Fprintf(out, "%s\t%s\t%s\n", e.Time.UTC().Format(time.RFC3339), plaintext.Field(e.Name), plaintext.Line(string(e.Data)))
	return err
}

type author struct {
	ID          string `json:"id"`
	Name        string `json:"name"`
	Fingerprint string `json:"fingerprint,omitzero"`
}

type message struct {
	Time    time.Time `json:"time"`
	Own     bool      `json:"own"`
	Private bool      `json:"private"`
	To      string    `json:"to,omitzero"`
	Text    *string   `json:"text,omitzero"`
	Data    []byte    `json:"data,omitzero"`
}

func printJSON(out io.Writer, e replica.Event) error {
	line := struct {
		Event string `json:"event"`
		From  author `json:"from,omitzero"`
		*message
	}{Event: "gap"}
	if e.Node != 0 {
		line.From = author{e.Node.String(), e.Name, e.Key.Fingerprint()}
	}
	if e.Kind == replica.Entry {
		line.Event, line.message = "message", &message{Time: cli.JSONTime(e.Time), Own: e.Own, Private: e.Private, To: e.To, Data: e.Data}
		if utf8.Valid(e.Data) {
			line.Text, line.Data = new(string(e.Data)), nil
		}
	}
	text, err := cli.AppendJSON(nil, line, "")
	if err == nil {
		_, err = out.Write(text)
	}
	return err
}
