package state

import (
	"fmt"
	"slices"
	"strings"
	"time"
)

// Outcome is what a person's decision did to the contacts.
type Outcome struct {
	forgotten []Contact
	kept      Contact // Zero for none.
}

// String returns a line for each contact.
func (o Outcome) String() string {
	var text strings.Builder
	line := func(verb string, c Contact) {
		fmt.Fprintf(&text, "%s %q with the key %s\n", verb, c.Name, c.Key.Fingerprint())
	}
	for _, c := range o.forgotten {
		line("forgot", c)
	}
	if o.kept.Verified {
		line("verified", o.kept)
	} else if o.kept.Key != "" {
		line("accepted", o.kept)
	}
	return text.String()
}

func (t *table) verify(who, fingerprint string, now time.Time) (Outcome, error) {
	found := t.find(who)
	for _, i := range found {
		if c := &(*t)[i]; c.Key.Fingerprint() == fingerprint {
			c.Verified, c.Offer = true, nil
			return Outcome{kept: *c}, nil
		}
	}
	if offers := t.offers(who, fingerprint); offers != nil {
		return t.adopt(offers[0], true, now)
	} else if found == nil {
		return Outcome{}, unknown(who)
	}
	return Outcome{}, fmt.Errorf("the key of %q does not have the fingerprint %s; unless that is mistyped, the key is somebody else's", who, fingerprint)
}

func (t *table) accept(who, fingerprint string, now time.Time) (Outcome, error) {
	offers := t.offers(who, fingerprint)
	switch {
	case len(offers) > 1:
		return Outcome{}, fmt.Errorf("%w: there are %d offers for %q; use a fingerprint or an id", ErrAmbiguous, len(offers), who)
	case offers == nil && t.find(who) == nil:
		return Outcome{}, unknown(who)
	case offers == nil && fingerprint != "":
		return Outcome{}, fmt.Errorf("no key with the fingerprint %s is on offer for %q", fingerprint, who)
	case offers == nil:
		return Outcome{}, fmt.Errorf("no other key has been offered for %q", who)
	}
	return t.adopt(offers[0], false, now)
}

// adopt changes the table so that whoever made an offer is no longer a change.
func (t *table) adopt(o Offer, verified bool, now time.Time) (Outcome, error) {
	c := o.contact(now)
	// A word about one contact must not give away the name or the id of another.
	if byID, byName := t.rivals(o, c.alias); byID != nil && byName != nil && !byID.hasName(c.alias) {
		return Outcome{}, fmt.Errorf("the offer has the id of %q and the name of %q; if that is right, forget one of them first", byID.Name, byName.Name)
	}
	if !o.KeptKey && !verified {
		// The node's next run will not have this key either, so none can be held against it.
		return Outcome{forgotten: t.remove(func(old Contact) bool { return old.hasID(o.ID) || old.hasName(c.alias) })}, nil
	}
	c.Verified = verified
	for _, same := range t.remove(func(old Contact) bool { return old.Key == c.Key && old.alias == c.alias }) {
		c.Since, c.Verified = same.Since, verified || same.Verified
	}
	forgotten := t.remove(func(old Contact) bool { return old.hasID(o.ID) })
	for _, i := range t.where(func(other Contact) bool { return other.Offer != nil && *other.Offer == o }) {
		(*t)[i].Offer = nil
	}
	*t = slices.Insert(*t, 0, c) // Among the long known, where no flood undoes the decision.
	t.trim()
	return Outcome{forgotten, c}, nil
}

func (t *table) forget(who string) (Outcome, error) {
	i, err := t.one(who)
	if err != nil {
		return Outcome{}, err
	}
	gone := (*t)[i]
	return Outcome{forgotten: t.remove(func(c Contact) bool { return c == gone })}, nil
}

func (t *table) remove(fits func(Contact) bool) (removed []Contact) {
	for _, i := range t.where(fits) {
		removed = append(removed, (*t)[i])
	}
	*t = slices.DeleteFunc(*t, fits)
	return removed
}
