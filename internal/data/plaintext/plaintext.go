// Package plaintext makes other people's text safe to show on a terminal.
//
// Backslashes are left alone so that ordinary text reads as it was typed; the
// escaping is therefore for display, and cannot be undone.
package plaintext

import (
	"fmt"
	"unicode"
	"unicode/utf8"
)

// Line escapes whatever in s could end the line, drive the terminal or reorder
// the text around it: control characters other than tab, line and paragraph
// separators, bidirectional embeddings, overrides and isolates, and bytes that
// are not UTF-8. They are written as in Go: \n, \x1b, \u202e.
func Line(s string) string { return escape(s, false) }

// Field is [Line] for one column of a tab-separated line: it escapes tabs too.
func Field(s string) string { return escape(s, true) }

func escape(s string, tabs bool) string {
	var out []byte
	copied := 0
	for i := 0; i < len(s); {
		r, size := utf8.DecodeRuneInString(s[i:])
		invalid := r == utf8.RuneError && size == 1
		if invalid || harmful(r) && (tabs || r != '\t') {
			out = append(out, s[copied:i]...)
			switch {
			case r == '\n':
				out = append(out, `\n`...)
			case r == '\r':
				out = append(out, `\r`...)
			case r == '\t':
				out = append(out, `\t`...)
			case size == 1:
				out = fmt.Appendf(out, `\x%02x`, s[i])
			default:
				out = fmt.Appendf(out, `\u%04x`, r)
			}
			copied = i + size
		}
		i += size
	}
	if out == nil {
		return s
	}
	return string(append(out, s[copied:]...))
}

// harmful leaves out the directional marks U+200E, U+200F and U+061C: Arabic and
// Hebrew need them, and they reorder no more than a letter of those scripts does.
func harmful(r rune) bool {
	return unicode.IsControl(r) || 0x2028 <= r && r <= 0x202e || 0x2066 <= r && r <= 0x2069
}
