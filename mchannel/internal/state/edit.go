package state

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/proto/identity"
)

// The errors for a name, id or fingerprint that does not pick one contact. They are those
// of package mchannel.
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

func (t *table) verify(who, fingerprint string, now time.Time) error {
	found := t.find(who)
	for _, i := range found {
		if c := &(*t)[i]; c.Key.Fingerprint() == fingerprint {
			c.Verified, c.Offer = true, nil
			return nil
		}
	}
	if offers := t.offers(who, fingerprint); offers != nil {
		t.adopt(offers[0], now).Verified = true
		return nil
	} else if found == nil {
		return unknown(who)
	}
	return fmt.Errorf("the key of %q does not have the fingerprint %s; unless that is mistyped, the key is somebody else's", who, fingerprint)
}

func (t *table) accept(who, fingerprint string, now time.Time) error {
	offers := t.offers(who, fingerprint)
	switch {
	case len(offers) > 1:
		return fmt.Errorf("%w: %d keys were offered for %q; use the fingerprint of the one to accept, or its contact's", ErrAmbiguous, len(offers), who)
	case offers == nil && t.find(who) == nil:
		return unknown(who)
	case offers == nil && fingerprint != "":
		return fmt.Errorf("the key that was last offered for %q does not have the fingerprint %s", who, fingerprint)
	case offers == nil:
		return fmt.Errorf("no other key has been offered for %q", who)
	case offers[0].KeptKey:
		t.adopt(offers[0], now)
	default:
		// The node's next run will not have this key either, so no key can be held against it.
		o, name := offers[0], aliasOf(offers[0].Name)
		*t = slices.DeleteFunc(*t, func(c Contact) bool { return c.hasID(o.ID) || c.hasName(name) })
	}
	return nil
}

// adopt makes a contact of an offer, in place of whoever had its id. The contact goes
// first in the table, so that no flood undoes what a person has decided.
func (t *table) adopt(o Offer, now time.Time) *Contact {
	adopted := o.contact(now)
	if i := t.index(o.Key, adopted.alias); i >= 0 {
		adopted.Since, adopted.Verified = (*t)[i].Since, (*t)[i].Verified
		*t = slices.Delete(*t, i, i+1)
	}
	*t = slices.DeleteFunc(*t, func(c Contact) bool { return c.hasID(o.ID) })
	for i, c := range *t {
		if c.Offer != nil && *c.Offer == o {
			(*t)[i].Offer = nil
		}
	}
	*t = slices.Insert(*t, 0, adopted)
	t.trim()
	return &(*t)[0]
}

func (t *table) forget(who string) error {
	i, err := t.one(who)
	if err == nil {
		*t = slices.Delete(*t, i, i+1)
	}
	return err
}
