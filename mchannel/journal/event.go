package journal

import (
	"fmt"
	"time"

	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/stack"
)

// Position is a place in the order in which one member got a journal's events. Other members
// have other orders. Positions rise, but not by one, and zero is before all.
type Position uint64

// ID names an entry, alike on every member. IDs can be compared with == and used as map keys.
// The zero ID is no entry's.
type ID struct{ id replica.ID }

// IsZero reports whether id is no entry's.
func (id ID) IsZero() bool { return id == ID{} }

// String returns opaque text, which is empty for the zero ID.
func (id ID) String() string {
	if id.IsZero() {
		return ""
	}
	return fmt.Sprintf("%016x-%d", uint64(id.id.Log), id.id.Seq)
}

// MarshalText returns the String, so that an ID can be stored, or named in another entry.
func (id ID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

// UnmarshalText reads what [ID.MarshalText] wrote.
func (id *ID) UnmarshalText(text []byte) error {
	var read ID
	_, _ = fmt.Sscanf(string(text), "%x-%d", &read.id.Log, &read.id.Seq) // The next line checks it all.
	if read.String() != string(text) {
		return fmt.Errorf("%.60q is not the id of an entry", text)
	}
	*id = read
	return nil
}

// Event is an [Entry], [Pending], [Gap] or [Arrived]. Later releases may add kinds, so a type
// switch should pass over those that it does not know.
type Event interface {
	// Position returns where the event stands, from which a reader can go on.
	Position() Position
	event()
}

type placed struct{ at Position }

// Position implements [Event].
func (p placed) Position() Position { return p.at }

func (placed) event() {}

// Entry is something that a member wrote.
type Entry struct {
	placed
	// ID is zero for what a member without a journal has said. Only those in reach got that,
	// and unless it has a Key, nothing proves who said it.
	ID ID
	// From is the name and id under which its author ran, and Key the key that signed it. Anyone
	// can take any name, so tell authors apart by Key.
	From mchannel.Member
	Key  mchannel.PublicKey
	// Time is what its author's clock showed, which may be wrong by any amount.
	Time time.Time
	// Data is the reader's to keep.
	Data []byte
	// Own says that it was appended to this very journal, in any run.
	Own bool
	// Private says that it was for one member. ToFingerprint is then the fingerprint of that
	// member's key, unless ID is zero.
	Private       bool
	ToFingerprint string
}

// Pending stands in the place of an entry whose body has yet to come, as one of more than 16 KiB
// does. It has no Data. Later entries do not wait for the body, so the Entry itself follows out
// of order, or else a Gap does.
type Pending struct {
	Entry
	// Size is the length of the body.
	Size int
}

// Gap says that one or more entries are lost to this reader for good: they were dropped for their
// age or for room, here or by those that could have handed them on.
type Gap struct {
	placed
	// From and Key are their author's, or zero if that is not known, or they had several.
	From mchannel.Member
	Key  mchannel.PublicKey
}

// Arrived says that a private entry of this journal's own has reached the one that it was for.
type Arrived struct {
	placed
	ID ID
}

// people turns the replica's authors into the API's. It remembers the last, as entries come in runs.
type people struct {
	last replica.Author
	Holder
}

func (p *people) of(a replica.Author) Holder {
	if a != p.last {
		p.last, p.Holder = a, Holder{}
		key, _ := a.Key.MarshalText()
		_ = p.Key.UnmarshalText(key) // It is whole or empty.
		if a.Node != 0 {
			_ = p.Member.UnmarshalText([]byte(a.Name + "@" + a.Node.String())) // Any name will do.
		}
	}
	return p.Holder
}

func idOf(m mchannel.Member) stack.NodeID {
	id, _ := stack.ParseNodeID(m.ID()) // It is zero for the zero Member.
	return id
}

func authorOf(m mchannel.Message) replica.Author {
	return replica.Author{Node: idOf(m.From), Credential: identity.Credential{Key: identity.KeyOf(m.SealedBy), Name: m.From.Name()}}
}

func (p *people) event(e replica.Event) Event {
	at, who := placed{Position(e.Position)}, p.of(e.Author)
	entry := Entry{at, ID{e.ID}, who.Member, who.Key, e.Time, e.Data, e.Own, e.Private, e.To}
	switch e.Kind {
	case replica.Pending:
		return Pending{entry, e.Size}
	case replica.Gap:
		return Gap{at, who.Member, who.Key}
	case replica.Arrived:
		return Arrived{at, entry.ID}
	default:
		return entry
	}
}
