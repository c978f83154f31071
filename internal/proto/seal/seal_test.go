package seal

import (
	"bytes"
	"crypto/sha256"
	"testing"

	"github.com/mchannel-go/manet/stack"
)

type testKey string

func (k testKey) Derive(purpose string, salt []byte) [32]byte {
	return sha256.Sum256([]byte(string(k) + purpose + string(salt)))
}

func TestChannelMessagesAreBound(t *testing.T) {
	sent := stack.NewPacket([]byte("for node two"))
	sent.From, sent.To = 1, 2
	NewChannel(testKey("k"), "g", nil).Seal(sent, 1)
	for name, change := range map[string]func(*stack.Packet){
		"sender":   func(p *stack.Packet) { p.From = 3 },
		"receiver": func(p *stack.Packet) { p.To = 3 },
		"to all":   func(p *stack.Packet) { p.To = 0 },
		"scope":    func(p *stack.Packet) { p.Flags = stack.Scoped },
		"counter":  func(p *stack.Packet) { p.Bytes()[messageHeader-1]++ },
		"length":   func(p *stack.Packet) { p.Resize(5) },
	} {
		p := sent.Clone()
		change(p)
		if NewChannel(testKey("k"), "g", nil).Open(p) {
			t.Errorf("it opened with another %s", name)
		}
	}
	if NewChannel(testKey("k"), "h", nil).Open(sent.Clone()) || NewChannel(testKey("j"), "g", nil).Open(sent.Clone()) {
		t.Error("it opened in another group, or with another key")
	}
	receiver, p := NewChannel(testKey("k"), "g", nil), sent.Clone()
	if !receiver.Open(p) || !bytes.Equal(p.Bytes(), []byte("for node two")) {
		t.Errorf("got %q", p.Bytes())
	}
	if receiver.Open(sent) {
		t.Error("it opened twice")
	}
}

func FuzzChannel(f *testing.F) {
	f.Add(make([]byte, messageHeader+TagSize))
	c := NewChannel(testKey("k"), "g", nil)
	f.Fuzz(func(t *testing.T, data []byte) {
		if c.Open(stack.NewPacket(data)) || len(c.senders) > 0 {
			t.Error("it was taken")
		}
	})
}
