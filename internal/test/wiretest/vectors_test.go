package wiretest

import (
	"encoding/hex"
	"testing"

	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
)

// The vectors of docs/wire.md and docs/security.md. That of a passphrase is pinned in
// layers/secure.
const (
	keyLine     = "mchannel-key-aaaqeayeaudaocajbifqydiob4ibceqtcqkrmfyydenbwha5dypqmy3o"
	medicsAlias = "sealed:98e3db809eab69c1430189a0"
	rescueID    = 0x824ef7874151e9c8
)

var secret = must(hex.DecodeString("000102030405060708090a0b0c0d0e0f101112131415161718191a1b1c1d1e1f"))

func TestVectors(t *testing.T) {
	// The peer's id for a group is the product's, or no message would cross.
	if got := groupID("rescue"); got != rescueID {
		t.Errorf("the group id is %#x", got)
	}
	if got := must(secure.ParseKey(keyLine)).Reveal(); got != keyLine {
		t.Errorf("the key is revealed as %s", got)
	}
}

func TestSealedGroup(t *testing.T) {
	p := newPeer("peer")
	p.group = medicsAlias
	n := start(t, 3, mchannel.Config{}, map[int]*peer{1: p})
	m := n.join(3, "medics", mchannel.WithKey(must(secure.ParseKey(keyLine))))
	n.do(p, func() { p.advertise(false); p.sync() })
	run := func(salt []byte) []byte { return subkey(secret, "mchannel channel run", cat(salt, []byte("medics"))) }
	seal := func(counter uint64, to uint32, text string) []byte {
		salt := []byte("twelve bytes")
		sealed := gcm(run(salt)).Seal(nil, cat(u32(0), u64(counter)), []byte(text), cat(u32(p.id), u32(to), u8(0)))
		return whole(string(cat(salt, u64(counter), sealed)))
	}
	n.do(p, func() { p.send(4, 0, seal(0, 0, "all")); p.sendTo(id(3), seal(1, id(3), "you")) })
	n.equal("events", m.events, map[string][]string{"view": {"joined"}, "group": {"all"}, "private": {"you"}})

	n.equal("Send", m.Send(n.soon(), []byte("near"), mchannel.Within(2)), nil)
	n.equal("Flush", m.Flush(n.soon()), nil)
	got := p.inbox["scoped node3"]
	if len(got) != 1 {
		t.Fatalf("the peer has %q", p.inbox)
	}
	r := reader(got[0])
	salt, counter := r.take(12), r.take(8)
	text, err := gcm(run(salt)).Open(nil, cat(u32(0), counter), r, cat(u32(id(3)), u32(0), u8(1)))
	n.equal("the opened message", []any{string(text), err}, []any{"near", nil})
}
