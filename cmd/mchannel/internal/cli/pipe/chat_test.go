package pipe

import (
	"bytes"
	"io"
	"testing"
	"unicode/utf8"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

const noLine = "(none)"

var chatLines = map[string]string{
	"":      "",
	"plain": "plain",
	"\x83\xa4chat\x01\xa4kind\xa4poll\xa4text\xa2hi":        "hi",
	"\x83\xa4chat\x01\xa4kind\xa5chunk\xa4data\xc4\x01\x00": noLine,
	"\x83\xa4chat\x01\xa4kind\xa4file\xa4name\xa1a":         noLine,
	"\x81\xa4text\xa2hi":                                    "\x81\xa4text\xa2hi",
	"\x83\xa4chat\x01":                                      "\x83\xa4chat\x01",
}

func TestLineOf(t *testing.T) {
	for data, want := range chatLines {
		p, m := &pipe{env: &cli.Env{Stderr: io.Discard}}, mchannel.Message{Data: []byte(data)}
		if line, ok := p.lineOf(m); ok != (want != noLine) || ok && string(line) != want {
			t.Errorf("%q gives %q, %v; want %q", data, line, ok, want)
		}
		p.Raw = true
		if line, ok := p.lineOf(m); !ok || string(line) != data {
			t.Errorf("with --raw, %q gives %q, %v", data, line, ok)
		}
	}
}

func FuzzLineOf(f *testing.F) {
	for data := range chatLines {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p := &pipe{env: &cli.Env{Stderr: io.Discard}}
		if line, ok := p.lineOf(mchannel.Message{Data: data}); utf8.Valid(data) && (!ok || !bytes.Equal(line, data)) {
			t.Fatalf("the text %q became %q, %v", data, line, ok)
		}
	})
}
