package transfer

import (
	"fmt"
	"path"
	"regexp"
	"strings"
	"unicode"
	"unicode/utf8"
)

// maxName leaves room for a number within the 255 bytes that file systems allow.
const maxName = 240

var device = regexp.MustCompile(`(?i)^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³]) *(\.|$)`)

// safeName turns any text into the name of a plain, visible file on every system.
// Since it never starts with a dot, it is no start-up file and no part.
func safeName(name string) string {
	name = portableName(name[strings.LastIndexAny(name, `/\`)+1:])
	// A leading dash would make an option of the name, and some systems ignore format characters.
	if first, _ := utf8.DecodeRuneInString(name); first == '.' || first == '-' || unicode.Is(unicode.Cf, first) {
		name = "_" + name
	}
	return name
}

// portableName turns any text into a name that every system takes for one entry of a folder.
func portableName(name string) string {
	name = strings.Map(func(r rune) rune {
		if r == utf8.RuneError || strings.ContainsRune(`<>:"/\|?*`, r) || unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control) {
			return '_'
		}
		return r
	}, name)
	name = strings.TrimRight(strings.TrimLeft(name, " "), " .")
	if name == "" {
		return "file"
	}
	if len(name) >= maxName {
		stem, extension := splitName(name)
		name = strings.TrimRight(strings.ToValidUTF8(stem[:maxName-1-len(extension)], "")+extension, " .")
	}
	if name == "" || device.MatchString(name) {
		name = "_" + name
	}
	return name
}

func splitName(name string) (stem, extension string) {
	const longestExtension = 16
	extension = path.Ext(name)
	if len(extension) > longestExtension {
		extension = ""
	}
	return strings.TrimSuffix(name, extension), extension
}

// numbered returns name, "name (2).ext", and so on. A folder has no extension.
func numbered(name string, folder bool, n int) string {
	if n == 1 {
		return name
	}
	stem, extension := splitName(name)
	if folder {
		stem, extension = name, ""
	}
	return fmt.Sprintf("%s (%d)%s", stem, n, extension)
}
