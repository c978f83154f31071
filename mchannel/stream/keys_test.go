package stream_test

import (
	"context"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
	"github.com/mchannel-go/manet/topology"
)

var (
	anasSecret  = identity.NewSecret(identity.Seed{1})
	otherSecret = identity.NewSecret(identity.Seed{2})
)

func kept(secret *identity.Secret, name string) identity.Credential {
	return identity.Credential{Key: secret.Public(), Name: name, KeptKey: true, KeptID: true}
}

// certificate is made with one key, and shown by the holder of another. Without a credential
// it is that of the first release.
func certificate(maker, holder *identity.Secret, credential []byte) *tls.Certificate {
	template := &x509.Certificate{SubjectKeyId: credential}
	der := must(x509.CreateCertificate(rand.Reader, template, template, maker.Public().Signing(), maker.Signer()))
	return &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: holder.Signer()}
}

func honest(secret *identity.Secret, name string) *tls.Certificate {
	return certificate(secret, secret, kept(secret, name).Append(nil))
}

// try dials, and returns both ends or Dial's error. It checks that nothing is accepted then.
func (m *mesh) try(from, to int) (ends map[int]*stream.Conn, err error) {
	l := must(m.at(to).Listen("test"))
	defer time.AfterFunc(time.Minute, func() { _ = l.Close() }).Stop()
	defer l.Close()
	dialled, err := m.at(from).Dial(m.t.Context(), m.member(to), "test")
	accepted, acceptErr := l.Accept()
	if (err == nil) != (acceptErr == nil) {
		m.t.Fatalf("Dial gave %v, and Accept %v", err, acceptErr)
	} else if err != nil {
		return nil, err
	}
	return map[int]*stream.Conn{from: dialled.(*stream.Conn), to: accepted.(*stream.Conn)}, nil
}

// The node on the vertex checker judges the one on the vertex suspect.
const checker, suspect = 1, 2

func inBothRoles(t *testing.T, config mchannel.Config, test func(t *testing.T, m *mesh, from, to int)) {
	for role, ends := range map[string][2]int{"listens": {checker, suspect}, "dials": {suspect, checker}} {
		t.Run(role, func(t *testing.T) {
			emulate(t, line(2, topology.Settings{Delay: 5 * time.Millisecond}), emulator.Config{Node: config}, func(t *testing.T, m *mesh) { test(t, m, ends[0], ends[1]) })
		})
	}
}

func keyChange(t *testing.T, channel *mchannel.Channel) mchannel.KeyChanged {
	ctx, cancel := context.WithTimeout(t.Context(), time.Second)
	defer cancel()
	for event := range channel.Events(ctx) {
		if e, ok := event.(mchannel.KeyChanged); ok {
			return e
		}
	}
	return mchannel.KeyChanged{}
}

func TestImpostor(t *testing.T) {
	// The suspect's Member is called n2.
	withoutID := identity.Credential{Key: anasSecret.Public(), Name: "n2", KeptKey: true}
	for name, c := range map[string]struct{ first, then *tls.Certificate }{
		"another key":            {honest(anasSecret, "n2"), honest(otherSecret, "n2")},
		"no key":                 {honest(anasSecret, "n2"), certificate(otherSecret, otherSecret, nil)},
		"only the id":            {honest(anasSecret, "ana"), honest(otherSecret, "eve")},
		"only the member's name": {certificate(anasSecret, anasSecret, withoutID.Append(nil)), honest(otherSecret, "eve")},
	} {
		for _, trust := range []string{"default", "verified", "strict"} {
			t.Run(name+"/"+trust, func(t *testing.T) {
				inBothRoles(t, mchannel.Config{StrictKeys: trust == "strict"}, func(t *testing.T, m *mesh, from, to int) {
					m.at(suspect).Show(c.first)
					known := must(m.try(from, to))[checker].PeerKey()
					if trust == "verified" {
						wantError(t, "Verify", m.Node(checker).Identity().Verify(known.Fingerprint(), known.Fingerprint()), nil)
					}
					m.at(suspect).Show(c.then)
					channel := must(m.Node(checker).Join("any"))
					ends, err := m.try(from, to)
					if e := keyChange(t, channel); e.Known.Key != known || e.Refused != (trust != "default") {
						t.Errorf("the event is %+v", e)
					}
					switch {
					case trust == "default":
						if key := must(ends, err)[checker].PeerKey(); key == known || key.IsZero() != (name == "no key") {
							t.Errorf("the peer's key is %v, and the contact's %v", key, known)
						}
					case from == checker:
						wantError(t, "Dial", err, mchannel.ErrKeyChanged)
					default:
						wantError(t, "Dial", err, stream.ErrNotAllowed)
					}
				})
			})
		}
	}
}

func TestDiallerWithoutACertificateHasNoKey(t *testing.T) {
	onLine(t, 2, func(t *testing.T, m *mesh) {
		m.at(1).Show(&tls.Certificate{})
		if _, accepted := m.pair(1, 2); !accepted.PeerKey().IsZero() {
			t.Errorf("its key is %v", accepted.PeerKey())
		}
	})
}

func TestForgedCertificatesAreRefused(t *testing.T) {
	anas := kept(anasSecret, "ana").Append(nil)
	for name, forged := range map[string]*tls.Certificate{
		"a copy":               certificate(anasSecret, otherSecret, anas),
		"another's credential": certificate(otherSecret, otherSecret, anas),
		"a short credential":   certificate(anasSecret, anasSecret, anas[:len(anas)-1]),
	} {
		t.Run(name, func(t *testing.T) {
			inBothRoles(t, mchannel.Config{}, func(t *testing.T, m *mesh, from, to int) {
				m.at(suspect).Show(forged)
				if _, err := m.try(from, to); err == nil {
					t.Error("the stream was opened")
				}
				if contacts := must(m.Node(checker).Identity().Contacts()); len(contacts) > 0 {
					t.Errorf("the contacts are %v", contacts)
				}
			})
		})
	}
}

func TestRefusedDialsLeaveNothingBehind(t *testing.T) {
	inBothRoles(t, mchannel.Config{StrictKeys: true}, func(t *testing.T, m *mesh, from, to int) {
		m.at(suspect).Show(honest(anasSecret, "ana"))
		m.pair(from, to)
		m.at(suspect).Show(honest(otherSecret, "ana"))
		for i := range 130 { // A peer may hold 128.
			_, err := m.at(from).Dial(t.Context(), m.member(to), "test")
			if !errors.Is(err, mchannel.ErrKeyChanged) && !errors.Is(err, stream.ErrNotAllowed) {
				t.Fatalf("dial %d: %v", i, err)
			}
		}
	})
}

func TestOnlyAllowedKeysAreAccepted(t *testing.T) {
	onLine(t, 3, func(t *testing.T, m *mesh) {
		friend.Of(m.at(2)).Allows = func(_ mchannel.Member, key mchannel.PublicKey) bool { return key == m.Node(1).Identity().Key() }
		_, err := m.try(1, 2)
		wantError(t, "the allowed key", err, nil)
		_, err = m.try(3, 2)
		wantError(t, "another key", err, stream.ErrNotAllowed)
		_, err = m.at(3).Dial(t.Context(), m.member(2), "ssh")
		wantError(t, "another service", err, stream.ErrNotOffered)
	})
}
