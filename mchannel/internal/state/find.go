package state

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/internal/proto/identity"
)

// The errors for a name, id or fingerprint that does not pick one contact. Package mchannel
// exports them.
var (
	ErrNoMember  = errors.New("no such member")
	ErrAmbiguous = errors.New("the name is ambiguous")
)

// find returns the places of the contacts that who stands for. As in the lookup of a
// member, an id beats a name, and the exact name beats a like one. A fingerprint is never
// taken for a name, which anybody could choose.
func (t table) find(who string) []int {
	if fingerprint, err := identity.ParseFingerprint(who); err == nil {
		return t.where(func(c Contact) bool { return c.Key.Fingerprint() == fingerprint })
	}
	a := aliasOf(who)
	for _, fits := range []func(Contact) bool{
		func(c Contact) bool { return c.ID != 0 && c.ID == a.id },
		func(c Contact) bool { return c.Name == who },
		func(c Contact) bool { return c.alias == a },
	} {
		if found := t.where(fits); found != nil {
			return found
		}
	}
	return nil
}

func (t table) where(fits func(Contact) bool) (found []int) {
	for i, c := range t {
		if fits(c) {
			found = append(found, i)
		}
	}
	return found
}

// one returns the place of the only contact that who stands for.
func (t table) one(who string) (int, error) {
	found := t.find(who)
	if len(found) == 0 {
		return 0, unknown(who)
	} else if len(found) == 1 {
		return found[0], nil
	}
	var choices []string
	for _, i := range found {
		choices = append(choices, fmt.Sprintf("%q with %s", t[i].Name, t[i].Key.Fingerprint()))
	}
	return 0, fmt.Errorf("%w: %q fits the contacts %s; use a fingerprint or an id", ErrAmbiguous, who, strings.Join(choices, " and "))
}

func unknown(who string) error {
	return fmt.Errorf("%w: no contact has the name, id or fingerprint %.80q", ErrNoMember, who)
}

// offers returns what was offered in place of the contacts that who stands for, or else by
// the nodes that it stands for. With a fingerprint, it returns only the offers of that key.
func (t table) offers(who, fingerprint string) (offers []Offer) {
	var owners, makers table
	for _, c := range t {
		if c.Offer != nil && (fingerprint == "" || c.Offer.Key.Fingerprint() == fingerprint) {
			owners = append(owners, c)
			makers = append(makers, Contact{Key: c.Offer.Key, ID: c.Offer.ID, Name: c.Offer.Name, alias: aliasOf(c.Offer.Name)})
		}
	}
	found := owners.find(who)
	if found == nil {
		found = makers.find(who)
	}
	for _, i := range found {
		if o := *owners[i].Offer; !slices.Contains(offers, o) {
			offers = append(offers, o)
		}
	}
	return offers
}
