package journal_test

import (
	"errors"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/mchannel/journal"
)

func (m *team) flushOnMeeting(v, other int) error {
	m.link(v, other)
	m.RunUntil(time.Minute, func() bool { return len(m.j[v].Members()) == 1 })
	return m.j[v].Flush(m.t.Context())
}

func TestFlushHandsOnWhatIsCarried(t *testing.T) {
	m := newTeam(t, 3, journal.Config{}, 0).open(1, 2, 3)
	m.write(1, lines(300, 200)...)
	m.meet(1, 2)
	must(0, m.flushOnMeeting(2, 3))
	if got := len(m.read(3, 0)); got != 300 {
		t.Errorf("%d entries were handed on", got)
	}
}

func TestFlushHandsOnTheReceiptsForWhatItFetches(t *testing.T) {
	m := newTeam(t, 2, journal.Config{}, 0).open(1, 2)
	must(m.j[1].AppendTo(m.key(2), []byte("secret")))
	must(0, m.flushOnMeeting(2, 1))
	m.expect(1, "a:secret/private arrived")
}

type smallDisk struct {
	store.Store
	full bool
}

type fullTx struct{ store.Tx }

func (fullTx) Put(store.Table, []byte, []byte) { store.Abort(syscall.ENOSPC) }

func (d *smallDisk) Update(f func(store.Tx)) error {
	if d.full {
		return d.Store.Update(func(tx store.Tx) { f(fullTx{tx}) })
	}
	return d.Store.Update(f)
}

func TestFlushFailsIfWhatIsOfferedCannotBeStored(t *testing.T) {
	m := newTeam(t, 2, journal.Config{}, 0).open(1)
	disk := &smallDisk{Store: store.NewMemory()}
	friend.Of(&m.config).Store = disk
	m.open(2).write(1, "news")
	disk.full = true
	if err := m.flushOnMeeting(2, 1); !errors.Is(err, syscall.ENOSPC) {
		t.Errorf("Flush returned %v", err)
	}
	disk.full = false
	m.Run(time.Minute)
	must(0, m.j[2].Flush(t.Context()))
	m.expect(2, "a:news")
}
