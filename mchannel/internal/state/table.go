package state

import (
	"slices"
	"strings"
	"time"

	"golang.org/x/text/unicode/norm"

	"github.com/mchannel-go/manet/internal/data/textfile"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

// Contact is a key that a node remembers under a name.
type Contact struct {
	Key identity.Key
	// ID is zero for a key that was only seen with throw-away ids.
	ID       stack.NodeID
	Name     string
	Verified bool
	Since    time.Time
	// Offer is who last came with the contact's id or name but without its key, if anybody
	// did. What it points to never changes.
	Offer *Offer

	alias alias
}

// Offer is a credential, and the id of the node that showed it.
type Offer struct {
	ID stack.NodeID
	identity.Credential
}

// contact returns the contact that an offer becomes.
func (o Offer) contact(now time.Time) Contact {
	c := Contact{Key: o.Key, Name: o.Name, Since: now, alias: aliasOf(o.Name)}
	if o.KeptID {
		c.ID = o.ID
	}
	return c
}

// alias is what a name can be taken for: the same text in any letter case and Unicode
// form, and the id that it spells, if it does.
type alias struct {
	text string
	id   stack.NodeID
}

func aliasOf(name string) alias {
	fold := func(s string) string { return strings.ToLower(strings.ToUpper(s)) }
	a := alias{text: textfile.Trim(fold(norm.NFKD.String(fold(name))))}
	if strings.Count(a.text, ".") == 3 { // It spares most names the making of an error.
		a.id, _ = stack.ParseNodeID(a.text)
	}
	return a
}

func (c *Contact) hasID(id stack.NodeID) bool { return id != 0 && (c.ID == id || c.alias.id == id) }

func (c *Contact) hasName(a alias) bool { return c.alias.text == a.text || c.hasID(a.id) }

// A table holds maxUnverified contacts besides the verified ones. Once it is full, the
// last newcomers places turn over, and those who came before stay. A flood thus pushes out
// its own, and still leaves room for who comes after it. Order decides, since clocks may lie.
const (
	maxUnverified = 2048
	newcomers     = 256
)

// table is the contacts, longest known first. A key appears once for each name.
type table []Contact

// index returns the place of the contact with that key and name, or -1.
func (t table) index(key identity.Key, name alias) int {
	for i := range t {
		if t[i].Key == key && t[i].alias == name {
			return i
		}
	}
	return -1
}

// rivals returns the contacts, if any, whose id and whose name an offer has without their key.
func (t table) rivals(o Offer, name alias) (byID, byName *Contact) {
	return t.rival(o.Key, func(c *Contact) bool { return c.hasID(o.ID) }),
		t.rival(o.Key, func(c *Contact) bool { return c.hasName(name) })
}

// rival returns a contact that fits, a verified one by preference. It returns nil if one
// of those that fit has the key.
func (t table) rival(key identity.Key, fits func(*Contact) bool) (rival *Contact) {
	for i := range t {
		c := &t[i]
		if !fits(c) {
			continue
		}
		if c.Key == key {
			return nil
		}
		rival = preferred(rival, c)
	}
	return rival
}

func preferred(first, second *Contact) *Contact {
	if first == nil || second != nil && second.Verified && !first.Verified {
		return second
	}
	return first
}

// meet is [Contacts.Meet], and also reports whether it wrote to the table.
func (t *table) meet(o Offer, now time.Time) (known Contact, changed, wrote bool) {
	shown := o.contact(now)
	if c := preferred(t.rivals(o, shown.alias)); c != nil {
		wrote = c.Offer == nil || *c.Offer != o
		if wrote {
			c.Offer = new(o)
		}
		return *c, true, wrote
	}
	if i := t.index(o.Key, shown.alias); i >= 0 {
		c := &(*t)[i]
		wrote = o.KeptID && c.ID != o.ID
		if wrote {
			c.ID = o.ID
		}
		return *c, false, wrote
	}
	if !o.KeptKey || o.Key == "" {
		return Contact{}, false, false
	}
	*t = append(*t, shown)
	t.trim()
	return shown, false, true
}

// trim drops the oldest newcomers that the table has no room for.
func (t *table) trim() {
	excess := -maxUnverified
	for i := range *t {
		if !(*t)[i].Verified {
			excess++
		}
	}
	if excess <= 0 {
		return
	}
	place := newcomers - maxUnverified
	*t = slices.DeleteFunc(*t, func(c Contact) bool {
		if c.Verified {
			return false
		}
		place++
		return 0 < place && place <= excess
	})
}
