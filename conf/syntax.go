package conf

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode/utf16"

	"github.com/mchannel-go/manet/internal/data/textfile"
)

// A setting is one key and value, not yet checked, and where it was written.
type setting struct{ key, value, origin string }

var (
	// As in Java, "=", ":" or a space ends the key.
	assignment = regexp.MustCompile(`^([\pL\pN_.-]+)(?:[\s\pZ]*([=:])|[\s\pZ]|$)(.*)$`)
	heading    = regexp.MustCompile(`^\[[^\]]*\]$`)
	quoted     = regexp.MustCompile(`^(?:"([^"]*)"|'([^']*)'|“([^”]*)”)\s*(?:[#;].*)?$`)
	comment    = regexp.MustCompile(`\s[#;](\s|$)`)
	javaEscape = regexp.MustCompile(`(?:\\u[0-9a-fA-F]{4})+|\\[\\:=#! ]`)
)

// parse reads the Java properties syntax, except where that would spoil what
// people type: see [cleanValue].
func parse(name, text string) ([]setting, error) {
	var settings []setting
	lines := strings.Split(text, "\n")
	for i := 0; i < len(lines); i++ {
		line := textfile.Trim(lines[i])
		if line == "" || isComment(line) || heading.MatchString(line) {
			continue
		}
		origin := name + ":" + strconv.Itoa(i+1)
		var whole strings.Builder
		for continues(line) {
			whole.WriteString(line[:len(line)-1])
			line = ""
			i++
			if i < len(lines) {
				line = textfile.Trim(lines[i])
			}
			if m := assignment.FindStringSubmatch(line); m != nil && m[2] == "=" && known(canonical(m[1])) {
				return nil, fmt.Errorf("%s:%d: the backslash at the end would make the next line, which sets %s, part of this value; remove it",
					name, i, m[1])
			}
			if isComment(line) {
				line = `\` // a commented-out item of a list
			}
		}
		whole.WriteString(line)
		line = textfile.Trim(whole.String())
		if line == "" {
			continue
		}
		m := assignment.FindStringSubmatch(line)
		if m == nil {
			return nil, fmt.Errorf("%s: expected KEY = VALUE or a # comment, found %.80q", origin, line)
		}
		settings = append(settings, setting{m[1], cleanValue(m[3]), origin})
	}
	return settings, nil
}

func isComment(line string) bool { return line != "" && strings.ContainsAny(line[:1], "#!;") }

// continues reports whether line ends in a backslash that is not itself escaped.
func continues(line string) bool { return (len(line)-len(strings.TrimRight(line, `\`)))%2 == 1 }

// cleanValue drops spaces, quotes and a trailing comment. A comment needs a space
// after its mark, so that "team #2" is a name. Nothing is substituted for ${...}.
func cleanValue(v string) string {
	if m := quoted.FindStringSubmatch(textfile.Trim(v)); m != nil {
		return unescape(m[1] + m[2] + m[3])
	}
	if at := comment.FindStringIndex(v); at != nil {
		v = v[:at[0]]
	}
	return unescape(textfile.Trim(v))
}

// unescape undoes Java's escapes only if every backslash in v starts one. Both
// C:\new\town.net and C\:\\new\\town.net then name the same file.
func unescape(v string) string {
	if strings.Contains(javaEscape.ReplaceAllString(v, ""), `\`) {
		return v
	}
	return javaEscape.ReplaceAllStringFunc(v, func(escape string) string {
		if escape[1] != 'u' {
			return escape[1:]
		}
		var units []uint16
		for hex := range strings.SplitSeq(escape[2:], `\u`) {
			unit, _ := strconv.ParseUint(hex, 16, 16) // the pattern allows only four hex digits
			units = append(units, uint16(unit))
		}
		return string(utf16.Decode(units))
	})
}
