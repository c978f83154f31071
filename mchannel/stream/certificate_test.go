package stream

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/identity"
)

// Show makes e show a certificate in place of its own.
func (e *Endpoint) Show(c *tls.Certificate) {
	e.tls.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return c, nil }
	e.tls.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return c, nil }
}

func selfOf(seed byte) *identity.Self {
	return &identity.Self{Secret: identity.NewSecret(identity.Seed{seed}), Name: "ana", KeptKey: true}
}

func TestCertificateFollowsTheNodesKey(t *testing.T) {
	var cache certificateCache
	for _, self := range []*identity.Self{selfOf(1), selfOf(2)} {
		made, err := cache.of(self)
		if again, _ := cache.of(self); err != nil || again != made {
			t.Fatalf("the certificate was not kept: %v", err)
		}
		parsed, err := x509.ParseCertificate(made.Certificate[0])
		if err != nil {
			t.Fatal(err)
		}
		if shown, err := credentialOf([]*x509.Certificate{parsed}); err != nil || shown != self.Credential() {
			t.Errorf("it shows %+v, %v; want %+v", shown, err, self.Credential())
		}
	}
}

func FuzzCertificate(f *testing.F) {
	self := selfOf(1)
	whole := self.Credential().Append(nil)
	for _, credential := range [][]byte{nil, whole, whole[:identity.KeySize], selfOf(2).Credential().Append(nil)} {
		template := &x509.Certificate{SubjectKeyId: credential}
		der, err := x509.CreateCertificate(rand.Reader, template, template, self.Public().Signing(), self.Signer())
		if err != nil {
			f.Fatal(err)
		}
		f.Add(der)
	}
	f.Fuzz(func(t *testing.T, der []byte) {
		c, err := x509.ParseCertificate(der)
		if err != nil {
			return
		}
		shown, err := credentialOf([]*x509.Certificate{c})
		proved, _ := c.PublicKey.(ed25519.PublicKey)
		switch {
		case shown.Key != "" && !proved.Equal(shown.Key.Signing()):
			t.Errorf("a certificate of %x passed for %x", proved, shown.Key)
		case shown.Key == "" && err == nil && c.SubjectKeyId != nil:
			t.Errorf("the credential %x passed for none", c.SubjectKeyId)
		}
	})
}
