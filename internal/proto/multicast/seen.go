package multicast

import (
	"hash/crc32"
	"time"
)

// Action is something that a node does once for each message.
type Action uint8

// The actions.
const (
	Deliver Action = 1 << iota
	Forward
)

const (
	ways = 4
	// seenFor is RFC 3626's DUP_HOLD_TIME. After it an origin's counter may come
	// round again.
	seenFor = 30 * time.Second
)

// seen remembers recent messages in a table of fixed size. A new message takes the
// place of the oldest in its row.
type seen struct {
	size int
	rows [][ways]sighting // Made on first use: many nodes never see a group's packet.
}

type sighting struct {
	key   uint64
	until time.Duration
	mark  uint32
	done  Action
}

// markOf sums up the start of a payload, where the layer above numbers it. That tells
// messages apart whose counter came round within seenFor, as it does while this node's
// clock sleeps or the origin is busy in other groups.
func markOf(payload []byte) uint32 { return crc32.ChecksumIEEE(payload[:min(len(payload), 16)]) }

// first reports whether action is still to be done for h, and notes it as done.
func (s *seen) first(h Header, mark uint32, action Action, now time.Duration) bool {
	if s.rows == nil {
		s.rows = make([][ways]sighting, s.size/ways)
	}
	key := uint64(h.Origin)<<32 | uint64(uint16(h.Group))<<16 | uint64(h.Counter)
	// An origin's consecutive messages take consecutive rows.
	start := uint64(h.Origin) * 0x9e3779b97f4a7c15 >> 32
	row := &s.rows[(start+uint64(h.Counter))%uint64(len(s.rows))]
	oldest := &row[0]
	for i := range row {
		entry := &row[i]
		if entry.key == key && entry.mark == mark && now < entry.until {
			first := entry.done&action == 0
			entry.done |= action
			return first
		}
		if entry.until < oldest.until {
			oldest = entry
		}
	}
	// Within one turn the clock stands still, so ages are kept apart by hand.
	until := now + seenFor
	for i := range row {
		until = max(until, row[i].until+1)
	}
	*oldest = sighting{key, until, mark, action}
	return true
}
