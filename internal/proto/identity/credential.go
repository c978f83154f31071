package identity

import "github.com/mchannel-go/manet/internal/proto/wire"

// Credential is what a node says of itself in a handshake or a certificate.
type Credential struct {
	// Key is empty for a node of the first release, which has none.
	Key Key
	// Name is the name under which the key is kept. A node that only dials may run under another.
	Name string
	// KeptKey and KeptID say that the key, and the node's id, outlive this run.
	KeptKey, KeptID bool
}

// Self is a node's own side of a handshake.
type Self struct {
	*Secret
	Name            string
	KeptKey, KeptID bool
}

// Credential returns what the node shows.
func (s *Self) Credential() Credential { return Credential{s.Public(), s.Name, s.KeptKey, s.KeptID} }

const (
	flagKeptKey = 1 << iota
	flagKeptID
)

// Append appends the encoding of a credential that has a key.
func (c Credential) Append(b []byte) []byte {
	flags := wire.FlagIf(c.KeptKey, flagKeptKey) | wire.FlagIf(c.KeptID, flagKeptID)
	return wire.AppendString(append(append(b, c.Key...), flags), c.Name)
}

// ParseCredential reads what Append wrote. Other flags and further bytes are left for
// later versions.
func ParseCredential(b []byte) (Credential, bool) {
	r := wire.NewReader(b)
	key, flags, name := Key(r.Bytes(KeySize)), r.U8(), r.String()
	if r.Failed() {
		return Credential{}, false
	}
	return Credential{key, name, flags&flagKeptKey != 0, flags&flagKeptID != 0}, true
}
