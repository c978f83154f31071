package plaintext

import (
	"strings"
	"testing"
	"unicode"
	"unicode/utf8"
)

func TestOrdinaryTextIsUntouched(t *testing.T) {
	for _, s := range []string{"", "a\tb", `C:\new`, "Núria 東京 שלום\u200f", "👩\u200d🚒", "\ufffd"} {
		if got := Line(s); got != s {
			t.Errorf("Line(%q) = %q", s, got)
		}
	}
}

func TestEscapes(t *testing.T) {
	for in, want := range map[string]string{
		"a\r\nb":             `a\r\nb`,
		"\x1b[2J\x00\x7f":    `\x1b[2J\x00\x7f`,
		"\u009b1m":           `\u009b1m`,
		"é\x9b\xffé":         `é\x9b\xffé`,
		"\u202e\u2066\u2028": `\u202e\u2066\u2028`,
	} {
		if got := Line(in); got != want {
			t.Errorf("Line(%q) = %q, want %q", in, got, want)
		}
	}
	if got := Field("a\tb\n"); got != `a\tb\n` {
		t.Errorf("Field gave %q", got)
	}
}

func FuzzField(f *testing.F) {
	f.Add("a\t\x1b\xff\u202e")
	f.Fuzz(func(t *testing.T, s string) {
		got := Field(s)
		if !utf8.ValidString(got) || strings.ContainsFunc(got, unicode.IsControl) || Field(got) != got {
			t.Fatalf("Field(%q) = %q", s, got)
		}
	})
}
