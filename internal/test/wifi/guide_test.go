package wifi

import (
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

const guide = "field-guide.md"

// Each of these picks one recipe out of the guide.
const (
	adHocByNmcli = "wifi.mode adhoc"
	adHocByIw    = "set type ibss"
	meshByIw     = "set type mp"
	hostHotspot  = "wifi hotspot"
	joinHotspot  = "wifi connect"
	raiseRate    = "set mcast_rate"
	tellRate     = "broadcast_rate"
	startChat    = "./mchannel chat"
	startPipe    = "./mchannel pipe"
	startRelay   = "./mchannel relay"
)

var markdownCode = regexp.MustCompile("(?s)```\\w*\n(.*?)```|`([^`]+)`")

// recipe returns the guide's block or span of code that contains text. The guide may
// repeat it, but not vary it.
func recipe(t *testing.T, text string) string {
	t.Helper()
	page, err := os.ReadFile(guide)
	must(t, err)
	var found []string
	for _, match := range markdownCode.FindAllStringSubmatch(string(page), -1) {
		if code := match[1] + match[2]; strings.Contains(code, text) && !slices.Contains(found, code) {
			found = append(found, code)
		}
	}
	if len(found) != 1 {
		t.Fatalf("%s should have one recipe with %q, and has %q", guide, text, found)
	}
	return found[0]
}
