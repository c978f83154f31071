package omcast

import (
	"maps"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// linkState is the paper's link state table. A record that changes is passed from
// neighbour to neighbour at once. The periodic packets carry only a digest of the
// table, and a member that finds a difference fetches what it lacks.
//
// Invariants:
//   - Only its own member writes a record. Others replace it only by one with a later
//     seq, and never once it says that the member has left.
//   - After rebuild, digest covers exactly the connected records, so members that hold
//     the same ones have the same digest.
//   - Other members' records stay within maxMembers a group and maxRecordBytes a node.
type linkState struct {
	entries map[key]*entry // This member's too.
	learned uint64         // Entries ever made.
	updates []*entry

	unpublished  bool // This member's record is out of date.
	tableChanged bool // The table has changed since rebuild.

	digest uint32
	// A neighbour with one of these earlier digests is only behind.
	earlier [4]struct {
		digest uint32
		until  time.Duration
	}
	pulled int // The place in sorted of the last neighbour that was asked.

	publishAt, broadcastAt, pullAt, expireAt time.Duration
}

// entry is a member's latest record, and what this node makes of it.
type entry struct {
	record
	order    uint64 // Greater for one that was learned later.
	isUpdate bool
	source   key // The neighbour that it came from.

	connected    bool          // Links lead to it.
	lostAt       time.Duration // When that last ended, or when it was learned.
	learnedAt    time.Duration
	heardAt      time.Duration // When its record last changed.
	doubtedUntil time.Duration
	stood        bool // It has been its node's entry in byID.
	departed     bool // The layers above have been told.
	delay        delayMeter
	pathState    pathState
	challenge    *challenge // Nil unless it would replace another run of its node.
}

const (
	publishEvery = 100 * time.Millisecond
	pullEvery    = 200 * time.Millisecond
	// entryHold is how long a record is kept that no link leads to.
	entryHold      = 2 * time.Minute
	maxRecordBytes = 32 << 20
)

// size is about what the record takes in memory.
func (rec *record) size() int { return 512 + 3*len(rec.raw) }

func (g *group) selfChanged() {
	g.unpublished = true
	g.soon()
}

// publish makes a new record of this member.
func (g *group) publish() {
	rec := record{key: g.self.key, seq: g.self.seq + 1, journal: g.self.journal, name: g.Name, tags: g.Tags}
	for _, iface := range g.transport.Interfaces() {
		if len(rec.addrs) < maxAddresses {
			rec.addrs = append(rec.addrs, iface.Addr)
		}
	}
	for _, n := range g.sorted {
		if n.linked {
			rec.links = append(rec.links, link{n.key, n.length()})
		}
	}
	rec.encode()
	g.self.record, g.unpublished, g.publishAt = rec, false, g.Now()+publishEvery
	g.changed(g.self, key{})
}

func (g *group) changed(e *entry, source key) {
	if !e.isUpdate {
		g.updates = append(g.updates, e)
	}
	e.isUpdate, e.source, g.tableChanged = true, source, true
}

func (g *group) takeState(h helloHeader, records []record, from path) {
	for _, rec := range records {
		g.learn(rec, h.from)
	}
	g.takeAnswer(h.from)
	var n *neighbour
	if h.flags&flagLocal != 0 {
		n = g.hearBroadcast(h.from, from)
	} else {
		n = g.hearUnicast(h, from)
	}
	if n != nil {
		n.digest, n.differs = h.digest, g.mayLack(h.digest)
		if n.differs {
			g.soon()
		}
	}
}

func (g *group) learn(rec record, source key) {
	e := g.entries[rec.key]
	switch {
	case e != nil && (e.left || !serial.Less(e.seq, rec.seq)):
		return
	case e == g.self: // Only a fault or a forgery gives this, and a newer record ends it.
		g.self.seq = rec.seq
		g.selfChanged()
		return
	}
	growth := rec.size()
	if e != nil {
		growth -= e.size()
	}
	if g.recordBytes+growth > maxRecordBytes || e == nil && len(g.entries) >= maxMembers {
		g.count.overflow.Add(1)
		return
	}
	if e == nil {
		g.learned++
		e = &entry{order: g.learned, lostAt: g.Now(), learnedAt: g.Now()}
		g.entries[rec.key] = e
		if g.byID[rec.id] == nil && !g.hadOtherRun(rec.key) {
			g.byID[rec.id] = e
		}
	}
	rec.raw = slices.Clone(rec.raw)
	e.record, e.heardAt, e.doubtedUntil = rec, g.Now(), 0
	g.recordBytes += growth
	if n := g.neighbours[rec.key]; n != nil && rec.left {
		g.dropNeighbour(n)
	}
	g.changed(e, source)
	g.soon()
}

// floodUpdates passes new records on, and makes the periodic broadcast.
func (g *group) floodUpdates() {
	periodic := g.due(g.broadcastAt)
	if !periodic && len(g.updates) == 0 {
		return
	}
	if periodic {
		g.broadcastAt = g.after(period)
	}
	for _, iface := range g.transport.Interfaces() {
		updates := slices.DeleteFunc(slices.Clone(g.updates), func(e *entry) bool {
			return !slices.ContainsFunc(g.sorted, func(n *neighbour) bool {
				return n.near && n.nearOn == iface.Index && g.owes(n, e)
			})
		})
		if periodic || len(updates) > 0 {
			g.sendState(path{iface: iface.Index}, g.helloHeader(nil), updates)
		}
	}
	for _, n := range g.sorted {
		// A new neighbour in range is taken to hear broadcasts until it has had time to say.
		if !n.linked || g.inRange(n) || n.near && g.Now() < n.linkedAt+period {
			continue
		}
		// Many links may join two areas, and the one in the spanning tree is enough for news.
		spare := !n.near && g.rankOf(n) > g.bottleneck(n.key)
		if updates := slices.DeleteFunc(slices.Clone(g.updates), func(e *entry) bool { return spare && !e.left || !g.owes(n, e) }); len(updates) > 0 {
			g.sendState(n.path, g.helloHeader(n), updates)
		}
	}
	for _, e := range g.updates {
		e.isUpdate = false
	}
	g.updates = nil
}

// owes reports whether it falls to this member to tell n of e. It does not if n is
// also a neighbour of the member that e came from.
func (g *group) owes(n *neighbour, e *entry) bool {
	if !n.linked || n.key == e.key || n.key == e.source {
		return false
	}
	source := g.entries[e.source]
	if source == nil || e.left {
		return true
	}
	_, told := source.linkTo(n.key)
	return !told
}

// sendState sends at least one packet, and as many as keep each within a datagram.
func (g *group) sendState(to path, h helloHeader, entries []*entry) {
	mtu := g.mtu(to.iface)
	for first := true; first || len(entries) > 0; first = false {
		b := h.append(g.scratch[:0], typeState)
		for header := len(b); len(entries) > 0 && (len(b) == header || len(b)+len(entries[0].raw) <= mtu); entries = entries[1:] {
			b = append(b, entries[0].raw...)
		}
		g.send(to, stack.Control, b, nil)
	}
}

func (g *group) setDigest(digest uint32) {
	if digest != g.digest {
		copy(g.earlier[1:], g.earlier[:])
		g.earlier[0].digest, g.earlier[0].until, g.digest = g.digest, g.Now()+2*period, digest
	}
}

// mayLack reports whether a table with that digest may hold something new.
func (g *group) mayLack(digest uint32) bool {
	for _, e := range g.earlier {
		if e.digest == digest && g.Now() < e.until {
			return false
		}
	}
	return digest != g.digest
}

// pull sends a summary of the table to the next neighbour whose own differs.
func (g *group) pull() {
	for i := range g.sorted {
		at := (g.pulled + 1 + i) % len(g.sorted)
		n := g.sorted[at]
		n.differs = n.differs && g.mayLack(n.digest)
		if !n.differs || !n.linked {
			continue
		}
		if !g.due(g.pullAt) {
			return
		}
		n.differs, g.pulled, g.pullAt = false, at, g.after(pullEvery)
		b := g.helloHeader(n).append(nil, typeSummary)
		for _, e := range g.sortedEntries() {
			b = be.AppendUint32(e.append(b), e.seq)
		}
		g.count.summaries.Add(1)
		g.send(n.path, stack.Control, b, nil)
		return
	}
}

// takeSummary answers with what the neighbour lacks.
func (g *group) takeSummary(h helloHeader, held map[key]uint32, from path) {
	n := g.hearUnicast(h, from)
	if n == nil || !n.linked {
		return
	}
	if g.tableChanged {
		g.rebuild()
	}
	var lacking []*entry
	for _, e := range g.sortedEntries() {
		seq, has := held[e.key]
		if g.Now() < e.doubtedUntil {
			continue // The neighbour would take it for news.
		}
		if has && serial.Less(seq, e.seq) || !has && (e.connected || e.key == h.from && !e.left) {
			lacking = append(lacking, e)
		}
	}
	if len(lacking) > 0 {
		g.sendState(n.path, g.helloHeader(n), lacking)
	}
	n.digest, n.differs = h.digest, len(lacking) == 0 && h.digest != g.digest
	if n.differs {
		g.soon()
	}
}

func (g *group) sortedEntries() []*entry {
	return slices.SortedFunc(maps.Values(g.entries), func(a, b *entry) int { return a.compare(b.key) })
}

// expireEntries drops the records that no link has led to for long, or for a short
// while if room is scarce.
func (g *group) expireEntries() {
	now := g.Now()
	if now < g.expireAt {
		return
	}
	g.expireAt = now + period
	hold := entryHold
	if len(g.entries) > maxMembers*7/8 || g.recordBytes > maxRecordBytes*7/8 {
		hold = 2 * grace
	}
	var rivals []*entry
	for k, e := range g.entries {
		if !e.connected && now-e.lostAt >= hold {
			g.forgetRun(e)
			delete(g.entries, k)
			g.recordBytes -= e.size()
			g.tableChanged = true
		} else if e.connected && k.id == g.ID && e != g.self && now-e.learnedAt > 2*linkHold {
			rivals = append(rivals, e)
		}
	}
	g.checkRecords(rivals)
}
