// Package textfile turns a text file, however an editor saved it, into UTF-8
// with one kind of line ending.
package textfile

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"strings"
	"unicode"
	"unicode/utf16"
	"unicode/utf8"

	"golang.org/x/text/encoding/charmap"
)

// ErrBinary is wrapped by the error for a file that does not hold text.
var ErrBinary = errors.New("not a text file")

const bom = "\uFEFF"

var newlines = strings.NewReplacer("\r\n", "\n", "\r", "\n")

// Decode returns data as valid UTF-8, with no byte-order mark and with "\n"
// for CRLF and CR. It reads UTF-8 and UTF-16 with or without a mark, and
// UTF-32 with one. A line that is not UTF-8 is taken as Windows-1252, which
// includes Latin-1. Errors do not name the file; the caller adds that.
func Decode(data []byte) (string, error) {
	if kind := container(data); kind != "" {
		return "", fmt.Errorf("%w: it is %s", ErrBinary, kind)
	}
	text, err := toUTF8(data)
	if err != nil {
		return "", err
	}
	// DOS editors end a file with Ctrl-Z, and joining files leaves marks inside.
	text = strings.TrimRight(newlines.Replace(text), "\x1a")
	text = strings.ReplaceAll(strings.TrimLeft(text, bom), "\n"+bom, "\n")
	if i := binaryAt(text); i >= 0 {
		return "", fmt.Errorf("%w: line %d holds the control byte 0x%02x",
			ErrBinary, 1+strings.Count(text[:i], "\n"), text[i])
	}
	return text, nil
}

// container names the formats most often given in place of the text in them.
func container(data []byte) string {
	switch {
	case bytes.HasPrefix(data, []byte("\x1f\x8b")):
		return "compressed with gzip; unpack it first"
	case bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return "a zip archive or an office document; unpack it or save it as plain text"
	}
	return ""
}

func toUTF8(data []byte) (string, error) {
	// UTF-32LE comes first, because its mark begins with that of UTF-16LE.
	switch {
	case bytes.HasPrefix(data, []byte("\xff\xfe\x00\x00")):
		return fromUTF32(data, binary.LittleEndian)
	case bytes.HasPrefix(data, []byte("\x00\x00\xfe\xff")):
		return fromUTF32(data, binary.BigEndian)
	case bytes.HasPrefix(data, []byte("\xff\xfe")):
		return fromUTF16(data, binary.LittleEndian)
	case bytes.HasPrefix(data, []byte("\xfe\xff")):
		return fromUTF16(data, binary.BigEndian)
	}
	if order := unmarkedUTF16(data); order != nil {
		return fromUTF16(data, order)
	}
	return fromBytes(bytes.TrimPrefix(data, []byte(bom))), nil
}

// unmarkedUTF16 returns the byte order of data if it looks like UTF-16, else
// nil. The digits, spaces and line ends of any script have a zero high byte,
// and no 8-bit text has zeros at all.
func unmarkedUTF16(data []byte) binary.ByteOrder {
	var little, big int
	for i := 0; i+1 < len(data); i += 2 {
		switch a, b := data[i], data[i+1]; {
		case a != 0 && b == 0:
			little++
		case a == 0 && b != 0:
			big++
		}
	}
	switch units := len(data) / 2; {
	case little > 2*big && little*8 >= units:
		return binary.LittleEndian
	case big > 2*little && big*8 >= units:
		return binary.BigEndian
	}
	return nil
}

func fromUTF16(data []byte, order binary.ByteOrder) (string, error) {
	out := make([]byte, 0, len(data)/2)
	for i := 0; i < len(data); i += 2 {
		if len(data)-i < 2 {
			return "", damaged("UTF-16", i)
		}
		r := rune(order.Uint16(data[i:]))
		if utf16.IsSurrogate(r) {
			if len(data)-i < 4 {
				return "", damaged("UTF-16", i)
			}
			r = utf16.DecodeRune(r, rune(order.Uint16(data[i+2:])))
			if r == utf8.RuneError {
				return "", damaged("UTF-16", i)
			}
			i += 2
		}
		out = utf8.AppendRune(out, r)
	}
	return string(out), nil
}

func fromUTF32(data []byte, order binary.ByteOrder) (string, error) {
	out := make([]byte, 0, len(data)/4)
	for i := 0; i < len(data); i += 4 {
		if len(data)-i < 4 || !utf8.ValidRune(rune(order.Uint32(data[i:]))) {
			return "", damaged("UTF-32", i)
		}
		out = utf8.AppendRune(out, rune(order.Uint32(data[i:])))
	}
	return string(out), nil
}

func damaged(encoding string, offset int) error {
	return fmt.Errorf("%w, or %s that is damaged or cut short at byte %d", ErrBinary, encoding, offset)
}

// fromBytes decides line by line, since a file that two editors have touched
// can hold both encodings.
func fromBytes(data []byte) string {
	if utf8.Valid(data) {
		return string(data)
	}
	out := make([]byte, 0, len(data))
	for line := range bytes.Lines(data) {
		keepUTF8 := mostlyUTF8(line)
		for len(line) > 0 {
			r, size := utf8.DecodeRune(line)
			if size == 1 || !keepUTF8 {
				r, size = charmap.Windows1252.DecodeByte(line[0]), 1
			}
			out, line = utf8.AppendRune(out, r), line[size:]
		}
	}
	return string(out)
}

// mostlyUTF8 tells UTF-8 with a stray byte from Windows-1252 in which two
// letters happen to form a valid sequence.
func mostlyUTF8(line []byte) bool {
	balance := 0
	for _, r := range string(line) {
		if r == utf8.RuneError {
			balance--
		} else if r >= utf8.RuneSelf {
			balance++
		}
	}
	return balance > 0 || utf8.Valid(line)
}

// Guessed reports whether [Decode] takes any of data as Windows-1252. Nothing
// tells that from other code pages, so a caller that keeps text other than ASCII
// from such a file should warn.
func Guessed(data []byte) bool {
	marked := bytes.HasPrefix(data, []byte("\xff\xfe")) || bytes.HasPrefix(data, []byte("\xfe\xff"))
	return !marked && bytes.IndexByte(data, 0) < 0 && !utf8.Valid(data)
}

// binaryAt returns the index of a byte which shows that text is binary, or -1.
// A NUL always does. Other control bytes must be common, since a stray one in
// a label should not cost the whole file.
func binaryAt(text string) int {
	first, count := -1, 0
	for i := range len(text) {
		switch b := text[i]; {
		case b == 0:
			return i
		case b < ' ' && (b < '\t' || b > '\r') && b != 0x1b:
			count++
			if first < 0 {
				first = i
			}
		}
	}
	if count > 1 && count*20 > len(text) {
		return first
	}
	return -1
}

// Trim drops, from both ends, spaces and the invisible marks that come with pasted text.
func Trim(text string) string {
	return strings.TrimFunc(text, func(r rune) bool { return unicode.IsSpace(r) || r == '\uFEFF' || r == '\u200B' })
}
