package session

import (
	"bytes"
	"image"
	"image/jpeg"
	"strings"
	"testing"
	"unicode/utf8"
)

// The bytes are written out, since other releases must go on reading them.
var packets = map[string]struct {
	kind, text string
	ok         bool
}{
	"\x83\xa4chat\x01\xa4kind\xa4text\xa4text\xa2hi":                            {kindText, "hi", true},
	"\x84\xa4chat\x01\xa4kind\xa4text\xa4text\xa2hi\xa3new\xc3":                 {kindText, "hi", true},
	"\x83\xa4chat\x01\xa4kind\xa4poll\xa4text\xa2hi":                            {kindText, "hi", true},
	"\x82\xa4chat\x01\xa4kind\xa6typing":                                        {"typing", "", true},
	"\x83\xa4chat\x02\xa4kind\xa4text\xa4text\xa2hi":                            {},
	"\x83\xa4chat\x01\xa4kind\xa4want\xa6offset\xff":                            {},
	"\x83\xa4chat\x01\xa4kind\xa4file\xa4size\x01":                              {kindFile, "", false},
	"\x84\xa4chat\x01\xa4kind\xa4text\xa4text\xadM (guest): hi\xa5guest\xa1M":   {kindText, "hi", true},
	"\x84\xa4chat\x01\xa4kind\xa4text\xa4text\xa2hi\xa7preview\xc4\x02\xff\xd8": {kindText, "hi", true},
	"\x82\xa4chat\x01\xa4kind\xa5leave":                                         {kindLeave, "", true},
	"\xdf\xff\xff\xff\xff":                                                      {},
	"plain ✓":                                                                   {kindText, "plain ✓", true},
}

func TestParse(t *testing.T) {
	for data, want := range packets {
		if p, ok := parse([]byte(data)); ok != want.ok || p.Kind != want.kind || p.Text != want.text {
			t.Errorf("%q gives %+v, %v", data, p, ok)
		}
	}
	p, _ := parse([]byte(strings.Repeat("é", MaxText)))
	if len(p.Text) > MaxText || !strings.HasSuffix(p.Text, "é…") {
		t.Errorf("a long text keeps %d bytes", len(p.Text))
	}
}

func TestPreviewsAreSmallJPEGs(t *testing.T) {
	for side, want := range map[int]bool{320: true, 513: false} {
		var b bytes.Buffer
		must(0, jpeg.Encode(&b, image.NewGray(image.Rect(0, 0, side, 8)), nil))
		if p, _ := parse(packet{Kind: kindFile, Preview: b.Bytes()}.encode()); (p.Preview != nil) != want {
			t.Errorf("a preview of %d pixels is taken: %v", side, !want)
		}
	}
	if isPreview([]byte("<svg/>")) {
		t.Error("a drawing passes for a preview")
	}
}

func TestFileName(t *testing.T) {
	for name, want := range map[string]string{
		"map ü.png": "map ü.png", "../../.bashrc": ".bashrc", `C:\x\a.txt`: "a.txt", "..": "file", "": "file", "/": "file",
		"a\r\nb": "a__b", "photo\u202egnp.exe": "photo_gnp.exe",
	} {
		if got := fileName(name); got != want {
			t.Errorf("%q becomes %q, want %q", name, got, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for data := range packets {
		f.Add([]byte(data))
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		p, ok := parse(data)
		badFile := p.Kind == kindFile && (p.Size < 0 || p.Size > MaxFile || len(p.Name) > maxName || strings.ContainsAny(p.Name, "/\\\n"))
		if ok && (len(p.Text) > MaxText || !utf8.ValidString(p.Text) || p.Offset < 0 || badFile || len(p.Preview) > MaxPreview || len(p.Quote) > maxQuote || len(p.Guest) > maxName) {
			t.Fatalf("accepted %+v", p)
		}
	})
}
