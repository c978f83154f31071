package identity

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/flynn/noise"
)

func twoSelves() (ana, ben *Self, random *rand.ChaCha8) {
	return &Self{NewSecret(Seed{1}), "ana", true, false}, &Self{NewSecret(Seed{2}), "ben", false, true}, rand.NewChaCha8([32]byte{})
}

func TestHandshake(t *testing.T) {
	ana, ben, random := twoSelves()
	var sealed [2][]byte
	for i := range sealed {
		h := ana.Initiate([]byte("one"), random)
		if _, response := ben.Respond([]byte("another"), h.Initiation, random); h.Finish(response) != nil {
			t.Error("the prologue does not count")
		}
		bens, response := ben.Respond([]byte("one"), h.Initiation, random)
		anas := h.Finish(response)
		if anas.Peer != ben.Credential() || bens.Peer != ana.Credential() {
			t.Fatalf("the credentials are %+v and %+v", anas.Peer, bens.Peer)
		}
		sealed[i] = anas.Seal(nil, 7, []byte("text"))
		if text, _ := bens.Open(nil, 7, sealed[i]); string(text) != "text" || len(sealed[i]) != len(text)+Overhead {
			t.Errorf("%x opens as %q", sealed[i], text)
		}
		_, moved := bens.Open(nil, 8, sealed[i])
		if _, reflected := anas.Open(nil, 7, sealed[i]); moved || reflected {
			t.Errorf("it opens under another number (%v), or at its sender (%v)", moved, reflected)
		}
	}
	if bytes.Equal(sealed[0], sealed[1]) {
		t.Error("two handshakes between the same keys gave one session")
	}
}

// An impostor can show Ana's public key, but cannot finish in her name.
func TestBorrowedKeyProvesNothing(t *testing.T) {
	ana, ben, random := twoSelves()
	for _, initiator := range []bool{false, true} {
		impostor := must(noise.NewHandshakeState(noise.Config{
			CipherSuite: noise.NewCipherSuite(noise.DH25519, noise.CipherAESGCM, noise.HashSHA256), Pattern: noise.HandshakeIX, Initiator: initiator,
			StaticKeypair: noise.DHKey{Private: bytes.Repeat([]byte{3}, half), Public: ana.Public().Encryption()},
		}))
		if initiator {
			initiation, _, _, _ := impostor.WriteMessage(nil, ana.payload())
			_, response := ben.Respond(nil, initiation, random)
			if _, _, _, err := impostor.ReadMessage(nil, response); response == nil || err == nil {
				t.Error("it has a session in Ana's name")
			}
			continue
		}
		h := ben.Initiate(nil, random)
		_, _, _, _ = impostor.ReadMessage(nil, h.Initiation)
		if response, _, _, err := impostor.WriteMessage(nil, ana.payload()); err != nil || h.Finish(response) != nil {
			t.Error("it has responded as Ana")
		}
	}
}

func TestEnvelope(t *testing.T) {
	ana, ben, random := twoSelves()
	envelope, secret, _ := ana.Public().Enclose([]byte("one"), random)
	if got, ok := ana.Disclose([]byte("one"), envelope); !ok || got != secret || len(envelope) != EnvelopeSize {
		t.Errorf("%x does not open", envelope)
	}
	_, other := ben.Disclose([]byte("one"), envelope)
	_, moved := ana.Disclose([]byte("two"), envelope)
	if _, _, weak := Key(make([]byte, KeySize)).Enclose(nil, random); other || moved || weak {
		t.Errorf("it opens for another key (%v) or prologue (%v), or is made for a point of low order (%v)", other, moved, weak)
	}
}

func TestSecretDoesNotPrint(t *testing.T) {
	ana, _, _ := twoSelves()
	if got := fmt.Sprintf("%v %+v %#v %x", ana, ana, ana.Secret, ana.Secret); got != strings.TrimSpace(strings.Repeat("(hidden key) ", 4)) {
		t.Errorf("it prints as %s", got)
	}
}

func FuzzHandshake(f *testing.F) {
	ana, ben, random := twoSelves()
	h := ana.Initiate(nil, random)
	_, genuine := ben.Respond(nil, h.Initiation, random)
	for _, seed := range [][]byte{h.Initiation, genuine, h.Initiation[:70], make([]byte, 98), ana.Credential().Append(nil)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, message []byte) {
		if s, _ := ben.Respond(nil, message, random); s != nil && len(s.Peer.Key) != KeySize {
			t.Errorf("the key is %x", s.Peer.Key)
		}
		if (h.Finish(message) != nil) != bytes.Equal(message, genuine) {
			t.Error("only the genuine response may finish the handshake")
		}
		if c, ok := ParseCredential(message); ok {
			if again, _ := ParseCredential(c.Append(nil)); again != c {
				t.Errorf("%+v comes back as %+v", c, again)
			}
		}
	})
}
