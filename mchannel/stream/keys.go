package stream

import (
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"math/big"
	"sync"

	"github.com/quic-go/quic-go"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel"
)

// newTLS returns the settings of both roles. TLS checks only that a peer holds the key of its
// certificate, and [Endpoint.admit] checks whose key that is.
func newTLS(node *mchannel.Node) *tls.Config {
	var own certificateCache
	current := func() (*tls.Certificate, error) { return own.of(friend.Of(node).Self()) }
	return &tls.Config{
		GetCertificate:       func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return current() },
		GetClientCertificate: func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return current() },
		ClientAuth:           tls.RequestClientCert,
		InsecureSkipVerify:   true, //nolint:gosec // No authority signs a node's key.
		ServerName:           network,
		NextProtos:           []string{"mchannel/1"},
		MinVersion:           tls.VersionTLS13,
		// With this curve alone, each side's hello is one datagram.
		CurvePreferences:       []tls.CurveID{tls.X25519},
		SessionTicketsDisabled: true,
	}
}

// certificateCache holds the certificate of the key that a node had last.
type certificateCache struct {
	mu          sync.Mutex
	self        *identity.Self
	certificate *tls.Certificate
}

func (c *certificateCache) of(self *identity.Self) (*tls.Certificate, error) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.self != self {
		// The subject key identifier is opaque to X.509, and needs no OID of our own.
		template := &x509.Certificate{SerialNumber: big.NewInt(1), SubjectKeyId: self.Credential().Append(nil)}
		der, err := x509.CreateCertificate(rand.Reader, template, template, self.Public().Signing(), self.Signer())
		if err != nil {
			return nil, err
		}
		c.self, c.certificate = self, &tls.Certificate{Certificate: [][]byte{der}, PrivateKey: self.Signer()}
	}
	return c.certificate, nil
}

var errCertificate = errors.New("the node's certificate is malformed, or claims a key that it was not made with")

// credentialOf returns what a peer's certificates say of it. The first release has a
// throw-away certificate without extensions, which like none at all gives the zero Credential.
func credentialOf(chain []*x509.Certificate) (identity.Credential, error) {
	if len(chain) == 0 || len(chain[0].Extensions) == 0 {
		return identity.Credential{}, nil
	}
	shown, ok := identity.ParseCredential(chain[0].SubjectKeyId)
	if !ok || !shown.Key.Signing().Equal(chain[0].PublicKey) {
		return identity.Credential{}, errCertificate
	}
	return shown, nil
}

// peer is the other end of a stream.
type peer struct {
	member mchannel.Member
	key    mchannel.PublicKey
}

// admit compares the key that member has proved on qc with the node's contacts. The handshake
// must be complete: until then, a certificate may be a copy of anyone's.
func (e *Endpoint) admit(member mchannel.Member, qc *quic.Conn) (peer, error) {
	shown, err := credentialOf(qc.ConnectionState().TLS.PeerCertificates)
	if err != nil {
		return peer{}, err
	}
	key, err := friend.Of(e.node).Admit(member, shown)
	return peer{member, key}, err
}
