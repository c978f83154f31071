package session

import (
	"crypto/sha256"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mchannel-go/manet/mchannel"
)

// version changes only if a kind changes its meaning. New kinds and new keys need no
// new version, since readers skip both.
const version = 1

// The kinds of packet.
const (
	kindText   = "text"
	kindFile   = "file"   // Announces a file. The chunks of a small one follow unasked.
	kindChunk  = "chunk"  // Part of a file.
	kindWant   = "want"   // Asks for a file from Offset on.
	kindStop   = "stop"   // Takes a want back.
	kindRefuse = "refuse" // Answers a want that cannot be met.
)

// Limits, in bytes.
const (
	// MaxText is the longest message. A longer one from another program is cut.
	MaxText = 16 << 10
	// MaxFile is the largest file.
	MaxFile = 64 << 20
	// smallFile is the largest file that is sent and taken without asking.
	smallFile = 512 << 10
	maxName   = 255
)

// packet is one message. On the wire, text is plain UTF-8 and the other kinds are a
// MessagePack map, whose first byte cannot start UTF-8.
type packet struct {
	Version int    `msgpack:"chat"`
	Kind    string `msgpack:"kind"`
	Text    string `msgpack:"text,omitempty"`
	File    uint64 `msgpack:"file,omitempty"`
	Name    string `msgpack:"name,omitempty"`
	Size    int64  `msgpack:"size,omitempty"`
	Sum     []byte `msgpack:"sha256,omitempty"`
	Offset  int64  `msgpack:"offset,omitempty"`
	Data    []byte `msgpack:"data,omitempty"`
}

// parse reads a message from the network, and reports false if it is neither the
// chat's nor plain text. A kind that it does not know becomes its text, if it has one.
func parse(m mchannel.Message) (p packet, ok bool) {
	if utf8.Valid(m.Data) {
		return packet{Version: version, Kind: kindText, Text: clip(string(m.Data), MaxText)}, true
	}
	if m.Decode(&p) != nil || p.Version != version || p.Offset < 0 || p.Offset > MaxFile {
		return packet{}, false
	}
	p.Text = clip(p.Text, MaxText)
	switch p.Kind {
	case kindFile:
		p.Name = fileName(p.Name)
		return p, p.Size >= 0 && p.Size <= MaxFile && len(p.Sum) == sha256.Size
	case kindText, kindChunk, kindWant, kindStop, kindRefuse:
	default:
		if p.Text != "" {
			p.Kind = kindText
		}
	}
	return p, true
}

// clip returns s as UTF-8 of at most limit bytes, ending in an ellipsis if it was cut.
func clip(s string, limit int) string {
	const ellipsis = "…"
	s = strings.ToValidUTF8(s, "\uFFFD")
	if len(s) <= limit {
		return s
	}
	return strings.ToValidUTF8(s[:limit-len(ellipsis)], "") + ellipsis
}

// fileName drops folders, and the characters with which a name can hide its extension.
func fileName(name string) string {
	name = strings.Map(func(r rune) rune {
		if unicode.IsControl(r) || unicode.Is(unicode.Bidi_Control, r) {
			return '_'
		}
		return r
	}, path.Base(strings.ReplaceAll(name, `\`, "/")))
	if strings.Trim(name, "./ ") == "" {
		return "file"
	}
	return clip(name, maxName)
}
