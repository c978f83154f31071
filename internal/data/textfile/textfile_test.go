package textfile

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"
	"unicode/utf8"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

func TestUnicodeEncodings(t *testing.T) {
	const want = "*Vertices 2\n1 \"Núria €\"\n2 \"東京一 🚑\"\n"
	for name, enc := range map[string]encoding.Encoding{
		"UTF-8":           unicode.UTF8,
		"UTF-8 marked":    unicode.UTF8BOM,
		"UTF-16LE":        unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE":        unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-16LE marked": unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE marked": unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-32LE marked": utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE marked": utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			data, err := enc.NewEncoder().String(strings.ReplaceAll(want, "\n", end))
			if err != nil {
				t.Fatal(err)
			}
			if got, err := Decode([]byte(data)); got != want || err != nil || Guessed([]byte(data)) {
				t.Errorf("%s with %q: got %q, %v", name, end, got, err)
			}
		}
	}
}

func TestOddButReadable(t *testing.T) {
	for in, want := range map[string]string{
		"":                         "",
		"N\xfaria \x80 \x93a\x94":  "Núria € “a”",
		"Núria\nN\xfaria\n":        "Núria\nNúria\n",
		"Núria Suñé \xe9":          "Núria Suñé é",
		"\x93CAF\xc9\x94":          "“CAFÉ”",
		"a\r\n\x1a":                "a\n",
		bom + bom + "a\n" + bom:    "a\n",
		"one stray \x01 is no sin": "one stray \x01 is no sin",
	} {
		if got, err := Decode([]byte(in)); got != want || err != nil {
			t.Errorf("Decode(%q) = %q, %v; want %q", in, got, err, want)
		}
	}
}

func TestBinary(t *testing.T) {
	noise := make([]byte, 4096)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for in, want := range map[string]string{
		"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR":         "not a text file",
		"\x1f\x8b\x08":                                "gzip",
		"PK\x03\x04":                                  "zip",
		"the first line\nthe second \x00 line\n":      "line 2",
		"\xff\xfea\x00b":                              "UTF-16 that is damaged or cut short at byte 4",
		"\xff\xfe\x00\xd8a\x00":                       "UTF-16",
		"\xff\xfe\x00\x00\xff\xff\xff\xff":            "UTF-32",
		string(noise):                                 "not a text file",
		strings.ReplaceAll(string(noise), "\x00", ""): "control byte",
	} {
		if _, err := Decode([]byte(in)); !errors.Is(err, ErrBinary) || !strings.Contains(err.Error(), want) {
			t.Errorf("Decode(%.20q): %v; want %q", in, err, want)
		}
	}
}

func FuzzDecode(f *testing.F) {
	for _, seed := range []string{"a\r\n", "\xff\xfea\x00", "\x00a\x00b", "\x00\x00\xfe\xff\x00\x00\x00a", "\xe9"} {
		f.Add([]byte(seed))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		text, err := Decode(data)
		if err == nil && (!utf8.ValidString(text) || strings.ContainsAny(text, "\r\x00") || strings.HasPrefix(text, bom)) {
			t.Fatalf("unclean text %q", text)
		}
	})
}
