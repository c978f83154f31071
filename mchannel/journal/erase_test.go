package journal_test

import (
	"testing"

	"github.com/mchannel-go/manet/mchannel/journal"
)

func TestEraseTakesOnlyPrivateEntriesAndOnlyHere(t *testing.T) {
	m := newTeam(t, 2, journal.Config{}, 0).open(1, 2)
	eraseAll := func(v int) {
		for e, err := range m.j[v].Read(0) {
			must(0, m.j[v].ErasePrivate(must(e, err).Position(), 1<<40))
		}
	}
	m.write(1, "public")
	must(m.j[1].AppendTo(m.key(2), []byte("early"), make([]byte, 40_000)))
	m.meet(1, 2)
	must(m.j[1].AppendTo(m.key(2), []byte("waiting")))
	eraseAll(1)
	eraseAll(2)
	m.restart(1)
	m.meet(1, 2)
	m.expect(1, "a:public")
	m.expect(2, "a:public a:waiting/private")
}
