package mchannel

import (
	"bytes"
	"fmt"
	"strings"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Member is a node of the network. Members can be compared with == and used as
// map keys. A node that restarts under another name is another Member with the same
// ID. The zero Member is nobody.
type Member struct {
	id   stack.NodeID
	name string
}

func memberOf(m mesh.Member) Member { return Member{m.ID, m.Name} }

// ID returns what tells the node from all others. Treat it as opaque text. It is
// empty for the zero Member.
func (m Member) ID() string {
	if m.id == 0 {
		return ""
	}
	return m.id.String()
}

// Name returns the display name that the node chose, which need not be unique and
// may hold any bytes. Where none is known it is the ID.
func (m Member) Name() string {
	if m.name == "" {
		return m.ID()
	}
	return m.name
}

// String returns the Name.
func (m Member) String() string { return m.Name() }

// MarshalText returns the name, "@" and the ID, so that a Member can be stored or
// sent in JSON and with [Channel.SendValue]. For the zero Member it is empty.
func (m Member) MarshalText() ([]byte, error) {
	if m.id == 0 {
		return []byte{}, nil
	}
	return []byte(m.name + "@" + m.ID()), nil
}

// UnmarshalText reads what [Member.MarshalText] wrote.
func (m *Member) UnmarshalText(text []byte) error {
	if len(text) == 0 {
		*m = Member{}
		return nil
	}
	at := bytes.LastIndexByte(text, '@')
	id, err := stack.ParseNodeID(string(text[at+1:]))
	if at < 0 || err != nil {
		return fmt.Errorf("%.80q is not a member: want a name, @ and an id", text)
	}
	*m = Member{id, string(text[:at])}
	return nil
}

// pick returns the one of members that has the id, or else the name, or else the
// name in another letter case.
func pick(members []Member, name string) (Member, error) {
	for _, matches := range []func(Member) bool{
		func(m Member) bool { return m.ID() == name },
		func(m Member) bool { return m.name == name },
		func(m Member) bool { return strings.EqualFold(m.name, strings.TrimSpace(name)) },
	} {
		var found Member
		var ids []string
		for _, m := range members {
			if matches(m) {
				found, ids = m, append(ids, m.ID())
			}
		}
		if len(ids) == 1 {
			return found, nil
		} else if len(ids) > 1 {
			return Member{}, fmt.Errorf("%w: %d nodes are called %q; use one of their ids: %s", ErrAmbiguous, len(ids), name, strings.Join(ids, ", "))
		}
	}
	return Member{}, fmt.Errorf("%w: nobody within reach is called %q", ErrNoMember, name)
}

func describe(members []Member) string {
	const shown = 5
	var names []string
	for _, m := range members[:min(len(members), shown)] {
		names = append(names, fmt.Sprintf("%q", m.Name()))
	}
	if more := len(members) - shown; more > 0 {
		names = append(names, fmt.Sprintf("and %d more", more))
	}
	return strings.Join(names, ", ")
}
