package session

import (
	"bytes"
	"crypto/sha256"
	"image/jpeg"
	"path"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/mchannel-go/manet/internal/data/values"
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
	kindLeave  = "leave"  // Its author has left the group for good.
)

// Limits, in bytes.
const (
	// MaxText is the longest message. A longer one from another program is cut.
	MaxText = 16 << 10
	// MaxFile is the largest file.
	MaxFile = 64 << 20
	// smallFile is the largest file that is sent and taken without asking.
	smallFile = 512 << 10
	// MaxPreview is the largest preview. With it, an offer is still one chunk of a journal.
	MaxPreview = 12 << 10
	maxName    = 255
	maxQuote   = 200
)

// packet is one message or journal entry. On the wire, mere text is plain UTF-8 and all
// else is a MessagePack map, whose first byte cannot start UTF-8.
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
	Preview []byte `msgpack:"preview,omitempty"`
	// Reply is the id of the journal entry that is answered, if it has one. Quote and Quoted are
	// its start and its author, for those who lack it.
	Reply  string `msgpack:"reply,omitempty"`
	Quote  string `msgpack:"quote,omitempty"`
	Quoted string `msgpack:"quoted,omitempty"`
	// Guest is the name of the sender's guest who wrote it, and GuestID tells that one from others.
	Guest   string `msgpack:"guest,omitempty"`
	GuestID string `msgpack:"guest_id,omitempty"`
}

// guestPrefix starts a guest's text or file name on the wire, so that a program which knows
// nothing of guests does not take them for the host's.
func (p *packet) guestPrefix() string {
	if p.Guest == "" {
		return ""
	}
	return p.Guest + " (guest): "
}

func (p packet) encode() []byte {
	p.Version = version
	switch p.Kind {
	case kindFile:
		p.Name = p.guestPrefix() + p.Name
	case kindText:
		p.Text = p.guestPrefix() + p.Text
		if p.Guest == "" && p.Quoted == "" {
			return []byte(p.Text)
		}
	}
	data, err := values.Marshal(p)
	if err != nil {
		panic(err) // Only a type can be at fault.
	}
	return data
}

// parse reads a message from the network, and reports false if it is neither the
// chat's nor plain text. A kind that it does not know becomes its text, if it has one.
func parse(data []byte) (p packet, ok bool) {
	if utf8.Valid(data) {
		return packet{Version: version, Kind: kindText, Text: clip(string(data), MaxText)}, true
	}
	if values.Unmarshal(data, &p) != nil || p.Version != version || p.Offset < 0 || p.Offset > MaxFile {
		return packet{}, false
	}
	p.Text, p.Name = clip(strings.TrimPrefix(p.Text, p.guestPrefix()), MaxText), strings.TrimPrefix(p.Name, p.guestPrefix())
	p.Quote, p.Quoted, p.Reply = clip(p.Quote, maxQuote), clip(p.Quoted, maxName), clip(p.Reply, maxName)
	p.Guest, p.GuestID = clip(p.Guest, maxName), clip(p.GuestID, maxName)
	if !isPreview(p.Preview) {
		p.Preview = nil
	}
	switch p.Kind {
	case kindFile:
		p.Name = fileName(p.Name)
		return p, p.Size >= 0 && p.Size <= MaxFile && len(p.Sum) == sha256.Size
	case kindText, kindChunk, kindWant, kindStop, kindRefuse, kindLeave:
	default:
		if p.Text != "" {
			p.Kind = kindText
		}
	}
	return p, true
}

// isPreview also looks at the size in pixels, since browsers decode a preview unasked.
func isPreview(data []byte) bool {
	const maxSide = 512
	if len(data) == 0 || len(data) > MaxPreview {
		return false
	}
	picture, err := jpeg.DecodeConfig(bytes.NewReader(data))
	return err == nil && max(picture.Width, picture.Height) <= maxSide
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
