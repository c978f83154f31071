package state

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

// keyOf returns a key that reads as its label.
func keyOf(label string) identity.Key { return identity.Key(fmt.Sprintf("%-64s", label)) }

func labelOf(key identity.Key) string { return strings.TrimSpace(string(key)) }

func fingerprint(label string) string { return keyOf(label).Fingerprint() }

func kept(id stack.NodeID, name, key string) Offer {
	return Offer{id, identity.Credential{Key: keyOf(key), Name: name, KeptKey: true, KeptID: true}}
}

func dialing(id stack.NodeID, name, key string) Offer {
	return Offer{id, identity.Credential{Key: keyOf(key), Name: name, KeptKey: true}}
}

func oneRun(id stack.NodeID, name, key string) Offer {
	return Offer{id, identity.Credential{Key: keyOf(key), Name: name}}
}

func keyless(id stack.NodeID, name string) Offer { return Offer{id, identity.Credential{Name: name}} }

// meet returns the key of the contact that has changed, or "".
func meet(cs *Contacts, o Offer) string {
	if known, changed := cs.Meet(o.ID, o.Credential); changed {
		return labelOf(known.Key)
	}
	return ""
}

// holds compares the contacts with a list of name/id/key, each with ! if it is verified,
// and with ? and the key that was offered.
func holds(t *testing.T, cs *Contacts, want string) {
	t.Helper()
	all, err := cs.All()
	must(t, err)
	var got []string
	for _, c := range all {
		text := fmt.Sprintf("%s/%d/%s", c.Name, c.ID, labelOf(c.Key))
		if c.Verified {
			text += "!"
		}
		if c.Offer != nil {
			text += "?" + labelOf(c.Offer.Key)
		}
		got = append(got, text)
	}
	if got := strings.Join(got, " "); got != want {
		t.Errorf("the contacts are %q, want %q", got, want)
	}
}

func verify(t *testing.T, cs *Contacts, who, key string) {
	t.Helper()
	_, err := cs.Verify(who, fingerprint(key))
	must(t, err)
}

func anaAndZoe() *Contacts {
	cs := NewContacts(time.Now)
	meet(cs, kept(1, "ana", "A"))
	meet(cs, kept(2, "zoë", "Z"))
	return cs
}

func TestMeet(t *testing.T) {
	for name, c := range map[string]struct {
		offer         Offer
		changed, want string
	}{
		"again":                     {kept(1, "ana", "A"), "", "ana/1/A zoë/2/Z"},
		"new":                       {kept(3, "ben", "B"), "", "ana/1/A zoë/2/Z ben/3/B"},
		"new with a throw-away id":  {dialing(3, "ben", "B"), "", "ana/1/A zoë/2/Z ben/0/B"},
		"new for one run":           {oneRun(3, "ben", "B"), "", "ana/1/A zoë/2/Z"},
		"new with no key":           {keyless(3, "ben"), "", "ana/1/A zoë/2/Z"},
		"under a new id":            {kept(3, "ana", "A"), "", "ana/3/A zoë/2/Z"},
		"under a throw-away id":     {dialing(3, "ana", "A"), "", "ana/1/A zoë/2/Z"},
		"another key":               {kept(1, "ana", "X"), "A", "ana/1/A?X zoë/2/Z"},
		"a key for one run":         {oneRun(3, "ana", "X"), "A", "ana/1/A?X zoë/2/Z"},
		"no key":                    {keyless(1, "ana"), "A", "ana/1/A? zoë/2/Z"},
		"only the id":               {kept(1, "ben", "X"), "A", "ana/1/A?X zoë/2/Z"},
		"a like name":               {kept(3, " ZOE\u0308\u00a0", "X"), "Z", "ana/1/A zoë/2/Z?X"},
		"a wide name":               {kept(3, "ａｎａ", "X"), "A", "ana/1/A?X zoë/2/Z"},
		"the id as a name":          {kept(3, "0.0.0.1", "X"), "A", "ana/1/A?X zoë/2/Z"},
		"a known key with her name": {kept(2, "ana", "Z"), "A", "ana/1/A?Z zoë/2/Z"},
		"a known key with her id":   {kept(1, "zoë", "Z"), "A", "ana/1/A?Z zoë/2/Z"},
	} {
		t.Run(name, func(t *testing.T) {
			cs := anaAndZoe()
			for range 2 {
				if got := meet(cs, c.offer); got != c.changed {
					t.Errorf("%q has changed, want %q", got, c.changed)
				}
				holds(t, cs, c.want)
			}
		})
	}
}

func TestVerifiedContactIsReportedFirst(t *testing.T) {
	cs := anaAndZoe()
	verify(t, cs, "zoë", "Z")
	for _, o := range []Offer{kept(1, "zoë", "X"), kept(2, "ana", "X")} {
		if got := meet(cs, o); got != "Z" {
			t.Errorf("for %s, %q has changed", o.Name, got)
		}
	}
}

func TestVerifiedKeyIsNotVerifiedUnderAnotherName(t *testing.T) {
	cs := anaAndZoe()
	verify(t, cs, "ana", "A")
	meet(cs, kept(3, "ben", "A"))
	holds(t, cs, "ana/1/A! zoë/2/Z ben/3/A")
}

// Whatever a lookup of members takes for a name must be that name here too.
func TestAliasCoversEveryLetterCase(t *testing.T) {
	for r := range unicode.MaxRune {
		if other := unicode.SimpleFold(r); other != r && aliasOf(string(r)) != aliasOf(string(other)) {
			t.Errorf("%U and %U differ", r, other)
		}
	}
}

func TestAcceptEndsTheChange(t *testing.T) {
	for name, c := range map[string]struct {
		offer     Offer
		who, want string
	}{
		"the same id":        {kept(1, "ana", "X"), "ANA ", "ana/1/X zoë/2/Z"},
		"by id":              {kept(1, "ana", "X"), "0.0.0.1", "ana/1/X zoë/2/Z"},
		"by the old key":     {kept(1, "ana", "X"), fingerprint("A"), "ana/1/X zoë/2/Z"},
		"by the new key":     {kept(1, "ana", "X"), fingerprint("X"), "ana/1/X zoë/2/Z"},
		"by the new name":    {kept(1, "ben", "X"), "ben", "ben/1/X zoë/2/Z"},
		"by the new id":      {kept(3, "ana", "X"), "0.0.0.3", "ana/3/X ana/1/A! zoë/2/Z"},
		"a throw-away id":    {dialing(3, "ana", "X"), "ana", "ana/0/X ana/1/A! zoë/2/Z"},
		"a known key":        {kept(1, "zoë", "Z"), "ana", "zoë/1/Z"},
		"a key for one run":  {oneRun(3, "ana", "X"), "ana", "zoë/2/Z"},
		"no key, another id": {keyless(3, "ana"), "ana", "zoë/2/Z"},
	} {
		t.Run(name, func(t *testing.T) {
			cs := anaAndZoe()
			verify(t, cs, "ana", "A")
			meet(cs, c.offer)
			_, err := cs.Accept(c.who, "")
			must(t, err)
			if got := meet(cs, c.offer); got != "" {
				t.Errorf("%s has still changed", got)
			}
			holds(t, cs, c.want)
		})
	}
}

func TestNamesakes(t *testing.T) {
	cs := anaAndZoe()
	meet(cs, kept(3, "ana", "B"))
	verify(t, cs, "ana", "B")
	if got := meet(cs, kept(1, "ana", "A")) + meet(cs, kept(3, "ana", "B")); got != "" {
		t.Errorf("%s has changed", got)
	}
	holds(t, cs, "ana/3/B! ana/1/A zoë/2/Z")
	if _, err := cs.Forget("ana"); !errors.Is(err, ErrAmbiguous) {
		t.Errorf("forgetting one of two gave %v", err)
	}
	meet(cs, keyless(4, "ana"))
	_, err := cs.Accept("ana", "")
	must(t, err)
	holds(t, cs, "zoë/2/Z")
}

func TestRefusedDecisionsChangeNothing(t *testing.T) {
	cs := anaAndZoe()
	refused := func(reason string) func(Outcome, error) {
		return func(_ Outcome, err error) {
			t.Helper()
			if err == nil || !strings.Contains(err.Error(), reason) {
				t.Errorf("got %v, want %q", err, reason)
			}
		}
	}
	refused("no other key")(cs.Accept("ana", ""))
	refused("no such member")(cs.Accept("ben", ""))
	refused("no such member")(cs.Forget(""))
	refused("no such member")(cs.Verify("ben", fingerprint("A")))
	refused("not a fingerprint")(cs.Verify("ana", ""))
	refused("somebody else's")(cs.Verify("ana", fingerprint("Z")))

	meet(cs, kept(1, fingerprint("X"), "Y"))
	refused("no key with")(cs.Accept("ana", fingerprint("X")))
	refused("no such member")(cs.Accept(fingerprint("X"), ""))

	meet(cs, kept(1, "zoë", "X"))
	refused("forget one of them")(cs.Accept("ana", ""))
	holds(t, cs, "ana/1/A?X zoë/2/Z")
}

func flood(cs *Contacts, from, count int) {
	for i := from; i < from+count; i++ {
		meet(cs, kept(stack.NodeID(1000+i), fmt.Sprint("flood ", i), fmt.Sprint(i)))
	}
}

func TestFloodPushesOutOnlyNewcomers(t *testing.T) {
	t.Parallel()
	cs := anaAndZoe()
	flood(cs, 0, maxUnverified)
	meet(cs, kept(3, "late", "L"))
	verify(t, cs, "late", "L")
	flood(cs, maxUnverified, 2*newcomers)
	meet(cs, kept(4, "last", "N"))
	flood(cs, 2*maxUnverified, newcomers-1)
	for _, name := range []string{"ana", "zoë", "late", "last"} {
		if _, err := cs.Lookup(name); err != nil {
			t.Error(err)
		}
	}
	if len(cs.table) != maxUnverified+1 {
		t.Errorf("there are %d contacts", len(cs.table))
	}
}

func BenchmarkMeet(b *testing.B) {
	for _, contacts := range []int{20, maxUnverified} {
		b.Run(fmt.Sprint(contacts), func(b *testing.B) {
			cs := NewContacts(time.Now)
			flood(cs, 0, contacts)
			for o := keyless(1, "an old node"); b.Loop(); {
				cs.Meet(o.ID, o.Credential)
			}
		})
	}
}
