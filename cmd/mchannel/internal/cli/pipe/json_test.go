package pipe

import (
	"bytes"
	"encoding/json"
	"strings"
	"testing"
	"unicode"

	"github.com/mchannel-go/manet/mchannel"
)

// FuzzJSON prints what a line holds as a message, which must read back the same.
func FuzzJSON(f *testing.F) {
	for _, line := range []string{`{"text":"a\u007f\u0085\u2028","id":{"a":"` + "\u009b" + `"}}`, `{"data":"_-8"}`, `{"reply":1,"error":""}`, "\xff", `{"id":null}`} {
		f.Add([]byte(line))
	}
	f.Fuzz(func(t *testing.T, line []byte) {
		o := parseLine(line, 1)
		e := o.event("message").with(mchannel.Member{}, o.data, mchannel.PublicKey{})
		printed := e.append(nil)
		var back struct {
			Text string
			Data []byte
		}
		if err := json.Unmarshal(printed, &back); err != nil || !bytes.Equal(append(back.Data, back.Text...), o.data) {
			t.Errorf("%q reads back as %+v, %v", printed, back, err)
		}
		if strings.IndexFunc(string(printed), unicode.IsControl) != len(printed)-1 {
			t.Errorf("%q has a control character", printed)
		}
	})
}
