package state

import (
	"io/fs"
	"os"
	"slices"
	"sync"
	"time"

	"github.com/mchannel-go/manet/internal/data/textfile"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

// Contacts are the keys that a node has met. They are safe from any goroutine.
//
// The file is the truth, and other processes write it too. What is in memory is the file
// as it was last read, with the meetings since then played over it. To save, a process
// locks the file, reads it, plays its meetings over that, and writes the result.
type Contacts struct {
	folder *Folder // Nil if they live in memory.
	now    func() time.Time
	met    chan struct{} // Tells Watch that there is something to save, or to warn of.

	disk     sync.Mutex  // Held while the file is read or written. Meet never waits for it.
	seen     fs.FileInfo // The file as it was before the last read, or nil for none.
	lookedAt time.Time   // When Meet last compared it with the file.

	mu      sync.Mutex
	table   table
	unsaved []meeting
}

type meeting struct {
	Offer
	at time.Time
}

// NewContacts returns contacts that live in memory.
func NewContacts(now func() time.Time) *Contacts { return &Contacts{now: now} }

// Contacts reads the contacts that are kept in the folder.
func (f Folder) Contacts(now func() time.Time) (*Contacts, error) {
	cs := &Contacts{folder: &f, now: now, met: make(chan struct{}, 1)}
	return cs, cs.refresh()
}

// Meet takes a credential that the node with that id has proved; one without a key has the
// name that routing gave. If the id or the name is a contact's, and no contact has it with
// this key, it returns that contact, a verified one by preference, and changed. Otherwise
// it remembers a kept key. It never waits for a write or a lock.
func (cs *Contacts) Meet(id stack.NodeID, shown identity.Credential) (known Contact, changed bool) {
	cs.look()
	m := meeting{Offer{id, shown}, cs.time()}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	known, changed, wrote := cs.table.meet(m.Offer, m.at)
	if wrote && cs.folder != nil && len(cs.unsaved) < maxUnverified {
		cs.unsaved = append(cs.unsaved, m)
		cs.rouse()
	}
	return known, changed
}

// look takes in what another process has written. It is done on demand, so that an idle node
// does not wake for it. Whoever holds the disk is about to read the file anyway.
func (cs *Contacts) look() {
	if cs.folder == nil || !cs.disk.TryLock() {
		return
	}
	defer cs.disk.Unlock()
	if time.Since(cs.lookedAt) < syncEvery {
		return
	}
	cs.lookedAt = time.Now()
	if cs.reread() != nil {
		cs.rouse()
	}
}

func (cs *Contacts) rouse() {
	select {
	case cs.met <- struct{}{}:
	default:
	}
}

// time is as precise as the file, so that a contact stays equal to itself.
func (cs *Contacts) time() time.Time { return cs.now().UTC().Truncate(time.Second) }

// All returns the contacts.
func (cs *Contacts) All() ([]Contact, error) {
	if err := cs.refresh(); err != nil {
		return nil, err
	}
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return slices.Clone(cs.table), nil
}

// Lookup returns the contact that has a name, id or fingerprint.
func (cs *Contacts) Lookup(who string) (Contact, error) {
	all, err := cs.All()
	if err != nil {
		return Contact{}, err
	}
	i, err := table(all).one(who)
	if err != nil {
		return Contact{}, err
	}
	return all[i], nil
}

// Verify marks who's key as verified, or accepts the offered one as verified, whichever has
// the fingerprint.
func (cs *Contacts) Verify(who, fingerprint string) (Outcome, error) {
	fingerprint, err := identity.ParseFingerprint(fingerprint)
	if err != nil {
		return Outcome{}, err
	}
	return cs.edit(func(t *table) (Outcome, error) { return t.verify(who, fingerprint, cs.time()) })
}

// Accept ends the change of who's key. If fingerprint is not empty, it is one as
// [identity.Key.Fingerprint] writes it, and the offered key must have it.
func (cs *Contacts) Accept(who, fingerprint string) (Outcome, error) {
	return cs.edit(func(t *table) (Outcome, error) { return t.accept(who, fingerprint, cs.time()) })
}

// Forget removes a contact.
func (cs *Contacts) Forget(who string) (Outcome, error) {
	return cs.edit(func(t *table) (Outcome, error) { return t.forget(who) })
}

// edit saves the meetings, and with them a change, which leaves the table alone if it fails.
func (cs *Contacts) edit(change func(*table) (Outcome, error)) (outcome Outcome, err error) {
	if cs.folder == nil {
		cs.mu.Lock()
		defer cs.mu.Unlock()
		return change(&cs.table)
	}
	cs.disk.Lock()
	defer cs.disk.Unlock()
	err = cs.folder.locked(func() error {
		t, err := readTable(cs.path())
		if err != nil {
			return err
		}
		meetings := cs.meetings()
		t.replay(meetings)
		outcome, err = change(&t)
		if err != nil {
			return err
		}
		if err := writeTable(cs.path(), t); err != nil {
			return err
		}
		cs.install(t, cs.stat(), len(meetings))
		return nil
	})
	return outcome, err
}

// refresh reads the file if another process has changed it.
func (cs *Contacts) refresh() error {
	if cs.folder == nil {
		return nil
	}
	cs.disk.Lock()
	defer cs.disk.Unlock()
	return cs.reread()
}

func (cs *Contacts) reread() error {
	info := cs.stat()
	if textfile.Unchanged(info, cs.seen) {
		return nil
	}
	t, err := readTable(cs.path())
	if err == nil {
		cs.install(t, info, 0)
	}
	return err
}

// install takes t, from a file that holds the first saved meetings, as the table.
func (cs *Contacts) install(t table, file fs.FileInfo, saved int) {
	cs.seen = file
	played := cs.meetings()
	t.replay(played[saved:]) // Most of them outside the lock, for which Meet would wait.
	cs.mu.Lock()
	defer cs.mu.Unlock()
	t.replay(cs.unsaved[len(played):])
	cs.table, cs.unsaved = t, slices.Clone(cs.unsaved[saved:])
}

// meetings returns the unsaved meetings. Meet only appends, so they can be read without the lock.
func (cs *Contacts) meetings() []meeting {
	cs.mu.Lock()
	defer cs.mu.Unlock()
	return cs.unsaved
}

func (t *table) replay(meetings []meeting) {
	for _, m := range meetings {
		t.meet(m.Offer, m.at)
	}
}

func (cs *Contacts) path() string { return cs.folder.path(contactsSuffix) }

func (cs *Contacts) stat() fs.FileInfo {
	info, _ := os.Stat(cs.path()) // An error is no file.
	return info
}
