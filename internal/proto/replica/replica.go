// Package replica is one member's copy of a group's journal, as a state machine over a store.
// It has no sockets, timers or goroutines. docs/journal.md explains the design.
//
//	entry.go    a signed entry, and the chunks of its body
//	log.go      one run's entries, and what is known of them
//	accept.go   how entries get in, in causal order
//	body.go     bodies that come after their headers
//	private.go  sealed entries, and their receipts
//	erase.go    private entries that the reader removes
//	bounds.go   what is dropped, and when
//	feed.go     the order in which a reader gets it all
//	digest.go   whether another member has the same
//	supply.go   what another member lacks
//	holders.go  who has this member's entries
package replica

import (
	"crypto/sha256"
	"io"
	"time"

	"github.com/mchannel-go/manet/internal/data/statefile"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/layers/secure"
)

// The tables, with their keys and what they hold.
const (
	metaTable      store.Table = iota // One row.
	logTable                          // By log: its declaration and state.
	entryTable                        // By log and number: a record.
	chunkTable                        // By log, number and index: a chunk.
	missingTable                      // By log and number: the next chunk of a body that is not whole.
	feedTable                         // By position: what a reader gets there.
	readerTable                       // By name: a reader's position.
	holderTable                       // By log and node: how much of an own log that node has.
	forgottenTable                    // By log: its last number.
	gapTable                          // The positions of the gaps, latest first.
)

const formatVersion = 1

var metaKey = []byte("meta")

// Scope is what a journal's signatures hold for. Entries of one are worthless in another.
type Scope [32]byte

// ScopeOf returns the scope of a group, with or without a channel's key.
func ScopeOf(group string, key secure.Key) Scope {
	if key.IsZero() {
		return sha256.Sum256([]byte("mchannel journal\x00" + group))
	}
	return key.Derive("mchannel journal", []byte(group))
}

// FileName returns the name of the store that a node of that name keeps for a scope.
func FileName(name string, scope Scope) string {
	return statefile.Stem(name) + "-" + statefile.Stem(string(scope[:])) + ".journal"
}

// DefaultAge is the MaxAge of a journal that is given none.
const DefaultAge = 30 * 24 * time.Hour

// Config describes a replica.
type Config struct {
	Group    string
	Key      secure.Key
	MaxBytes int64
	MaxAge   time.Duration
	// Self returns the node's key and id, which may change.
	Self func() Self
	// Elapsed is a monotonic clock, and Wall one that may be wrong by any amount.
	Elapsed func() time.Duration
	Wall    func() time.Time
	Random  io.Reader
}

// meta is the row that describes a store.
type meta struct {
	group string
	keyed bool
	last  Position
	// now is the journal's clock, which counts from its creation and never goes back. wall is
	// what the system's clock showed then, in milliseconds.
	now       time.Duration
	wall      int64
	forgotten uint64 // Rows of forgottenTable.
}

func (m *meta) encode() []byte {
	b := append(wire.AppendString([]byte{formatVersion}, m.group), wire.FlagIf(m.keyed, 1))
	return appendNumbers(b, uint64(m.last), uint64(m.now), uint64(m.wall), m.forgotten)
}

// readMeta reports false for a new store.
func readMeta(tx store.Tx) (m meta, found bool) {
	row := tx.Get(metaTable, metaKey)
	if row == nil {
		return m, false
	}
	r := wire.NewReader(row)
	if r.U8() > formatVersion {
		store.Abort(store.ErrVersion)
	}
	m = meta{r.String(), r.U8() != 0, Position(r.Uvarint()), time.Duration(r.Uvarint()), int64(r.Uvarint()), r.Uvarint()}
	check(&r, "its description")
	return m, true
}

// Replica is a journal in a store. Its methods, but for Update, are called inside an Update.
// Its invariants:
//
//   - An entry gets a position once, and only after all that it names has one or is lost.
//     Positions are thus a causal order, and any start of that order is whole in itself.
//   - A log's head never goes back, even when the log is dropped or forgotten.
//   - Only this run writes to its own log, and never after a failed Update. No log can fork.
//   - What is in memory equals the store after each Update, but for pending and the logs' shared.
type Replica struct {
	Config
	scope   Scope
	maxLogs int
	store   store.Store
	tx      *tracker
	state
	own     *log     // Nil until this run writes.
	writer  Self     // Whose own is.
	wroteAt Position // Of its last entry.
	pending []pendingEntry
	// ranAt is the journal's clock when Elapsed was zero.
	ranAt time.Duration
}

// state is what load makes of the store.
type state struct {
	meta
	logs    map[LogID]*log
	ordered []*log // By id.
	dirty   []*log
	bytes   int64
	missing int // Rows of missingTable.
	digests

	arrived []ID // Private entries for this node, whose receipt is yet to be written.
	news    News
}

// News is what an Update has added.
type News struct {
	// Appended are this run's new entries, and Authors those of new logs.
	Appended []ID
	Authors  []Author
}

// tracker notes whether a transaction has written anything.
type tracker struct {
	store.Tx
	wrote bool
}

func (t *tracker) Put(table store.Table, key, value []byte) {
	t.wrote = true
	t.Tx.Put(table, key, value)
}

func (t *tracker) Delete(table store.Table, key []byte) {
	t.wrote = true
	t.Tx.Delete(table, key)
}

// Open returns the replica that a store holds, or a new one.
func Open(s store.Store, config Config) (*Replica, error) {
	r := &Replica{Config: config, scope: ScopeOf(config.Group, config.Key), store: s, maxLogs: MaxLogs}
	err := s.Update(func(tx store.Tx) {
		r.load(tx)
		r.ranAt = r.now + r.timeOff() - r.Elapsed()
	})
	return r, err
}

func (r *Replica) load(tx store.Tx) {
	r.state, r.own = state{logs: map[LogID]*log{}}, nil
	var found bool
	r.meta, found = readMeta(tx)
	if !found {
		r.meta = meta{group: r.Group, keyed: !r.Key.IsZero(), wall: r.Wall().UnixMilli()}
		tx.Put(metaTable, metaKey, r.encode())
	}
	for key, row := range store.Rows(tx, logTable, nil) {
		l := parseLog(key, row)
		r.logs[l.id], r.ordered = l, append(r.ordered, l)
		r.bytes += l.bytes
		r.digest += l.digest()
	}
	for key, row := range store.Rows(tx, missingTable, nil) {
		r.missing++
		r.digest += parseHole(key, row).digest()
	}
	r.noteDigest()
}

// Update runs f, and keeps its changes if all of them can be stored.
func (r *Replica) Update(f func()) (news News, err error) {
	err = r.store.Update(func(tx store.Tx) {
		r.tx = &tracker{Tx: tx}
		if r.logs == nil {
			r.load(r.tx)
		}
		r.now = r.ranAt + r.Elapsed()
		f()
		r.writeReceipts()
		if r.tx.wrote {
			r.enforceBounds()
			r.Save()
		}
	})
	news, r.news, r.tx = r.news, News{}, nil
	if err != nil {
		r.logs = nil // The next Update loads what the store really has.
		return News{}, err
	}
	return news, nil
}

// Save writes what an Update leaves in memory unless it writes anyway: the clock, and how
// much is shared. A full disk thus keeps nobody from reading, or from handing entries on.
func (r *Replica) Save() {
	for _, l := range r.dirty {
		l.dirty = false
		if r.logs[l.id] == l {
			r.tx.Put(logTable, l.id.key(), l.encode())
		}
	}
	r.dirty, r.wall = r.dirty[:0], r.Wall().UnixMilli()
	r.tx.Put(metaTable, metaKey, r.encode())
}

// Info describes a store.
type Info struct {
	Group string
	Keyed bool
	// Entries counts those that are kept, of any kind, and Unshared this member's own among
	// them that no other is known to have.
	Entries, Unshared uint64
	Authors           int
	Bytes             int64
}

// Describe changes nothing in the store.
func Describe(s store.Store) (info Info, err error) {
	err = s.Update(func(tx store.Tx) {
		m, _ := readMeta(tx)
		info = Info{Group: m.group, Keyed: m.keyed}
		authors := map[string]bool{}
		for key, row := range store.Rows(tx, logTable, nil) {
			l := parseLog(key, row)
			info.Entries, info.Bytes = info.Entries+l.kept, info.Bytes+l.bytes
			if l.own {
				info.Unshared += l.head - l.shared
			}
			if l.id != liveLog && l.kept > 0 {
				authors[string(l.Key)] = true
			}
		}
		info.Authors = len(authors)
	})
	return info, err
}
