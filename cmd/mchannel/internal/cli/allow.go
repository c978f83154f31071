package cli

import (
	"errors"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/mchannel"
)

// FingerprintOf returns, as [mchannel.PublicKey.Fingerprint] writes it, the fingerprint that
// who stands for: that of the contact with that name or id, or who itself, whose key need
// not have been seen. An unknown or ambiguous name is bad input.
func FingerprintOf(id *mchannel.Identity, who string) (string, error) {
	if fingerprint, err := identity.ParseFingerprint(who); err == nil {
		return fingerprint, nil
	}
	contact, err := (*friend.Of(id)).Lookup(who)
	return contact.Key.Fingerprint(), BlameWho(err)
}

// BlameWho marks the error for an unknown or ambiguous contact as bad input.
func BlameWho(err error) error {
	if errors.Is(err, mchannel.ErrNoMember) || errors.Is(err, mchannel.ErrAmbiguous) {
		return BadInput(err)
	}
	return err
}
