package wiretest

import (
	"crypto/sha256"
	"encoding/hex"
	"strings"
	"testing"
	"time"

	"github.com/flynn/noise"

	"github.com/mchannel-go/manet/mchannel"
)

func TestSealedPrivateMessages(t *testing.T) {
	p := newPeer("peer")
	p.offer = 4
	n := start(t, 2, mchannel.Config{}, map[int]*peer{1: p})
	m, s := n.join(2, "rescue"), p.with(id(2))
	n.do(p, func() { p.advertise(false); p.sync() })
	send := func(kind byte, number uint32, content ...[]byte) {
		n.do(p, func() {
			p.route(1, id(2), u8(kind), u32(p.incarnation), u32(p.incarnationOf(id(2))), u32(number), varint(0), cat(content...))
		})
	}

	n.equal("Send", m.Send(n.soon(), []byte("question"), mchannel.Nearest()), nil)
	n.Run(100 * time.Millisecond)
	n.equal("the first packet's kind and number", s.keyed[0][:5], cat(u8(6), u32(0)))

	suite := noise.NewCipherSuite(noise.DH25519, noise.CipherAESGCM, noise.HashSHA256)
	state := must(noise.NewHandshakeState(noise.Config{
		CipherSuite: suite, Pattern: noise.HandshakeIX, StaticKeypair: must(suite.GenerateKeypair(nil)),
		Prologue: cat([]byte("mchannel private 1"), u64(groupID(p.group)), u32(id(2)), u32(p.incarnationOf(id(2))), u32(p.id), u32(p.incarnation)),
	}))
	credential, _, _, err := state.ReadMessage(nil, s.keyed[0][5:])
	n.equal("reading the initiation", err, nil)
	n.equal("the credential's flags and name", credential[32:], cat(u8(2), str("node2")))
	sum := sha256.Sum256(cat(credential[:32], state.PeerStatic()))
	n.equal("the fingerprint", strings.ReplaceAll(n.Node(2).Identity().Key().Fingerprint(), "-", ""), hex.EncodeToString(sum[:14]))

	response, in, out, err := state.WriteMessage(nil, cat(make([]byte, 32), u8(3), str(p.name), []byte("of a later release")))
	n.equal("writing the response", err, nil)
	s.keyed = nil
	send(7, 0, response)
	n.equal("the next packet's kind and number", s.keyed[0][:6], cat(u8(5), u32(1), varint(0)))
	n.equal("its payload", must(in.Cipher().Decrypt(nil, 1, nil, s.keyed[0][6:])), cat(u8(0, 0), whole("question")))

	send(5, 7, varint(2), out.Cipher().Encrypt(nil, 2<<32|7, nil, cat(u8(0, 0), whole("answer"))))
	n.equal("the events", m.events["private"], []string{"answer"})
	contacts := must(n.Node(2).Identity().Contacts())
	n.equal("the contacts", []any{len(contacts), contacts[0].Member.Name()}, []any{1, p.name})
	n.noComplaints(2)

	s.keyed = nil
	send(5, 8, varint(2), make([]byte, 30))
	n.equal("the answer to a packet that does not open", s.keyed[0], cat(u8(8), u32(0)))
}
