package pipe

import "github.com/mchannel-go/manet/mchannel"

// chatPacket is what a pipe needs of the chat's messages other than plain text. Their
// format is in docs/chat.md.
type chatPacket struct {
	Version int    `msgpack:"chat"`
	Kind    string `msgpack:"kind"`
	Text    string `msgpack:"text"`
	Name    string `msgpack:"name"`
}

func parseChat(m mchannel.Message) (chatPacket, bool) {
	// A small MessagePack map starts with 0x8_, as no UTF-8 does.
	if len(m.Data) == 0 || m.Data[0]&0xf0 != 0x80 {
		return chatPacket{}, false
	}
	var c chatPacket
	err := m.Decode(&c)
	return c, err == nil && c.Version == 1
}

// lineOf returns what to print for a message. The chat's file transfers are no lines.
func (p *pipe) lineOf(m mchannel.Message) (line []byte, ok bool) {
	if p.Raw {
		return m.Data, true
	}
	c, isChat := parseChat(m)
	if !isChat {
		return m.Data, true
	}
	if c.Kind == "file" {
		p.env.Notef("%s sent the file %.255q, which only a chat can take", m.From, c.Name)
	}
	return []byte(c.Text), c.Text != ""
}
