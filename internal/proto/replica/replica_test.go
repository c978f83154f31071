package replica

import (
	"bytes"
	"crypto/ed25519"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

const day = 24 * time.Hour

// member is a replica with clocks that the test sets.
type member struct {
	*Replica
	t       testing.TB
	self    Self
	elapsed time.Duration
	wall    time.Time
}

func newMember(t testing.TB, name string) *member {
	m := &member{t: t, wall: time.Date(2030, 1, 1, 0, 0, 0, 0, time.UTC)}
	m.self = Self{stack.NodeID(name[0]), &identity.Self{Secret: identity.NewSecret(identity.Seed{name[0]}), Name: name}}
	m.Replica = &Replica{store: store.NewMemory(), Config: Config{
		Group: "team", MaxBytes: 1 << 30, MaxAge: 30 * day, Random: rand.NewChaCha8([32]byte{name[0]}),
		Self: func() Self { return m.self }, Elapsed: func() time.Duration { return m.elapsed }, Wall: func() time.Time { return m.wall },
	}}
	m.reopen()
	return m
}

func (m *member) reopen() {
	var err error
	m.Replica, err = Open(m.store, m.Config)
	if err != nil {
		m.t.Fatal(err)
	}
}

func (m *member) do(f func()) {
	m.t.Helper()
	if _, err := m.Update(f); err != nil {
		m.t.Fatal(err)
	}
}

// say appends an entry, and returns it as it is multicast.
func (m *member) say(to identity.Key, text string) (item []byte) {
	m.do(func() { item, _ = m.AppendLive(nil, m.Append(to, []byte(text))) })
	return item
}

var errMalformed = errors.New("malformed")

func (m *member) offer(item []byte) (err error) {
	m.do(func() {
		in := wire.NewReader(item)
		if it := m.ReadItem(&in); in.Failed() {
			err = errMalformed
		} else {
			err = m.Offer(&it)
		}
		m.TakePending(func(Author, time.Duration) {})
	})
	return err
}

// fetch takes all the items that another has.
func (m *member) fetch(from *member) {
	var items []byte
	w := Everything()
	m.do(func() { w.Heads = m.Heads(&w) })
	from.do(func() { items, _ = from.Supply(nil, &w, 1<<30) })
	m.do(func() {
		for in := wire.NewReader(items); in.Len() > 0; {
			if it := m.ReadItem(&in); m.Take(&it, true) != nil {
				m.t.Fatalf("%v was not taken", it.ID)
			}
		}
	})
	from.do(from.ShareAll)
}

func (m *member) events() string {
	var all []string
	for e, err := range Events(m.store, 0) {
		if err != nil {
			m.t.Fatal(err)
		}
		all = append(all, fmt.Sprintf("%s:%s%s", e.Name, []string{"", "pending", "gap", "arrived"}[e.Kind], e.Data))
	}
	return strings.Join(all, " ")
}

func (m *member) expect(want string) {
	m.t.Helper()
	if got := m.events(); got != want {
		m.t.Errorf("%s has %.200q, want %q", m.self.Name, got, want)
	}
}

func TestNoBitOfAnEntryCanBeAltered(t *testing.T) {
	a, b := newMember(t, "a"), newMember(t, "b")
	for _, to := range []identity.Key{"", b.self.Public()} {
		a.reopen()
		item := a.say(to, "text")
		before := b.store.(*store.Memory).Clone()
		want := b.events()
		if err := b.offer(item); err != nil {
			t.Fatal(err)
		}
		whole := b.events()
		for bit := range 8 * len(item) {
			c := newMember(t, "b")
			c.store = before.Clone()
			c.reopen()
			altered := bytes.Clone(item)
			altered[bit/8] ^= 1 << (bit % 8)
			// Its age and the flags of later versions are not signed, and change nothing that is read.
			if err := c.offer(altered); c.events() != want && (err != nil || c.events() != whole) {
				t.Fatalf("with bit %d flipped: %v, and %q", bit, err, c.events())
			}
		}
	}
}

func TestEntryIsWorthlessInAnotherGroup(t *testing.T) {
	a, b := newMember(t, "a"), newMember(t, "b")
	b.Group = "other"
	b.reopen()
	if err := b.offer(a.say("", "text")); !errors.Is(err, ErrForged) {
		t.Errorf("got %v", err)
	}
}

func TestCarrierCannotPassOffOrReceiveAPrivateEntry(t *testing.T) {
	a, b, thief := newMember(t, "a"), newMember(t, "b"), newMember(t, "t")
	a.say(b.self.Public(), "secret")
	thief.fetch(a)
	thief.do(func() {
		e := recordAt(thief.tx, ID{a.own.id, 1})
		thief.write(header{kind: kindPrivate, extra: e.extra}, body(thief.tx, e), nil)
		thief.write(header{kind: kindReceipt}, AppendIDs(nil, []ID{e.ID}), nil)
	})
	a.fetch(thief)
	a.expect("a:secret")
	b.fetch(a)
	b.expect("a:secret")
	a.fetch(b)
	a.expect("a:secret a:arrived")
}

func TestAlteredChunkIsRefused(t *testing.T) {
	a, b := newMember(t, "a"), newMember(t, "b")
	_ = b.offer(a.say("", strings.Repeat("x", 2*chunkSize+1)))
	for c := (Chunk{ID: ID{a.own.id, 1}}); c.Index < 3; c.Index++ {
		var content []byte
		a.do(func() { content = a.ChunkAt(c) })
		b.do(func() {
			if b.TakeChunk(c, append(bytes.Clone(content[1:]), 'y')) || b.TakeChunk(Chunk{c.ID, c.Index + 1}, content) || !b.TakeChunk(c, content) {
				t.Errorf("chunk %d", c.Index)
			}
		})
	}
	if a.Digest() != b.Digest() || !strings.HasPrefix(b.events(), "a:pending a:xxx") {
		t.Errorf("it has %.30q", b.events())
	}
}

func TestEntryWaitsForItsPastButNotForEver(t *testing.T) {
	for _, comes := range []bool{true, false} {
		a, b, c := newMember(t, "a"), newMember(t, "b"), newMember(t, "c")
		question := a.say("", "question")
		_ = b.offer(question)
		if err := c.offer(b.say("", "answer")); !errors.Is(err, ErrEarly) {
			t.Errorf("got %v", err)
		}
		c.elapsed += maxWait - 1
		c.do(func() { c.TakePending(func(Author, time.Duration) {}) })
		c.expect("")
		if comes {
			_ = c.offer(question)
			c.expect("a:question b:answer")
		} else {
			c.elapsed++
			c.do(func() { c.TakePending(func(Author, time.Duration) {}) })
			c.expect(":gap b:answer")
		}
	}
}

func TestNoWrongClockAgesEntries(t *testing.T) {
	a, b := newMember(t, "a"), newMember(t, "b")
	_ = b.offer(a.say("", "text"))
	restart := func(off time.Duration) {
		b.wall, b.elapsed = b.wall.Add(off), 0
		b.reopen()
		b.do(func() { b.Sweep(); b.Save() })
	}
	for range 10 {
		restart(-60 * 365 * day)
		restart(60 * 365 * day)
	}
	b.expect("a:text")
	for range 29 {
		restart(day)
	}
	b.expect("a:text")
	restart(day)
	b.expect("a:gap")
}

func TestLogsAreBoundedAndStayForgotten(t *testing.T) {
	a, b, flooder := newMember(t, "a"), newMember(t, "b"), newMember(t, "f")
	_ = b.offer(a.say("", "modest"))
	b.maxLogs = 50
	var first []byte
	for i := range 60 {
		flooder.store = store.NewMemory()
		flooder.reopen()
		item := flooder.say("", "")
		if i == 0 {
			first = item
		}
		b.elapsed++
		_ = b.offer(item)
	}
	before := b.events()
	_ = b.offer(first)
	if len(b.logs) != 50 || !strings.HasPrefix(before, "a:modest :gap f: ") || b.events() != before {
		t.Errorf("it has %d logs, and %.50q", len(b.logs), before)
	}
}

func TestStoreOfALaterVersion(t *testing.T) {
	m := newMember(t, "a")
	_ = m.store.Update(func(tx store.Tx) { tx.Put(metaTable, metaKey, []byte{formatVersion + 1}) })
	_, opened := Open(m.store, m.Config)
	if _, described := Describe(m.store); !errors.Is(opened, store.ErrVersion) || !errors.Is(described, store.ErrVersion) {
		t.Errorf("got %v and %v", opened, described)
	}
}

// Whatever is dropped, the sums in memory and on disk stay those of the rows, and no row is left over.
func TestBooksBalance(t *testing.T) {
	random := rand.New(rand.NewPCG(1, 2))
	members := []*member{newMember(t, "a"), newMember(t, "b"), newMember(t, "c")}
	for _, m := range members {
		m.MaxBytes = 200_000
	}
	for range 400 {
		m, other := members[random.IntN(3)], members[random.IntN(3)]
		m.elapsed += time.Duration(random.IntN(24)) * time.Hour
		switch to := []identity.Key{"", other.self.Public()}[random.IntN(2)]; random.IntN(6) {
		case 0:
			m.do(m.Save)
			m.reopen()
		case 1, 2:
			if m != other {
				m.fetch(other)
			}
		default:
			_, _ = m.Update(func() { m.Append(to, make([]byte, []int{0, 100, 3000, 20_000}[random.IntN(4)])) })
		}
		m.do(func() {
			m.Sweep()
			var kept int64
			for key, row := range store.Rows(m.tx, entryTable, nil) {
				if e := parseRecord(key, row); e.Seq > m.logs[e.Log].floor {
					kept += e.cost()
				}
			}
			if kept != m.bytes || kept > m.MaxBytes {
				t.Fatalf("the rows take %d bytes, and it counts %d", kept, m.bytes)
			}
		})
		if again, _ := Open(m.store, m.Config); again.digest != m.digest || strings.Contains(m.events()+" ", "gap :gap ") {
			t.Fatalf("the digests are %x and %x, with %.200q", again.digest, m.digest, m.events())
		}
	}
	m := members[0]
	m.do(func() { m.ShareAll(); m.Save() })
	m.reopen()
	m.elapsed += 3 * m.MaxAge
	m.do(func() { m.Sweep() })
	m.expect(":gap")
	m.do(func() {
		for _, table := range []store.Table{logTable, entryTable, chunkTable, missingTable, holderTable} {
			if key, _ := m.tx.Seek(table, nil); key != nil {
				t.Errorf("table %d still has %x", table, key)
			}
		}
	})
}

// It follows docs/wire-journal.md, and shares no code with the product.
func TestWireFormat(t *testing.T) {
	a := newMember(t, "a")
	a.wall = time.UnixMilli(5)
	first, second := a.say("", "one"), a.say("", "two")
	key := []byte(a.self.Public())
	declaration := slices.Concat(first[2:10], []byte{0, 0, 0, 'a'}, key, []byte{0, 1, 'a'})
	scope := sha256.Sum256([]byte("mchannel journal\x00team"))
	sum := sha256.Sum256(slices.Concat(scope[:], declaration))
	for i, c := range []struct {
		got, front []byte
		body       string
	}{
		{first, slices.Concat([]byte{3, byte(len(declaration))}, declaration), "one"},
		{second, slices.Concat([]byte{2}, sum[:8]), "two"},
	} {
		seq, header, root := byte(i+1), []byte{0, 5, 0, 3}, sha256.Sum256([]byte(c.body))
		signature := ed25519.Sign(a.self.Signer(), slices.Concat([]byte("mchannel journal entry 1"), sum[:], make([]byte, 7), []byte{seq}, root[:], header))
		if want := slices.Concat(c.front, []byte{seq, 0, 4}, header, signature, []byte(c.body)); !bytes.Equal(c.got, want) {
			t.Errorf("entry %d is\n%x, want\n%x", seq, c.got, want)
		}
	}
}
