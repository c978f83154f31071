package jolsr

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
)

// duplicateSet is the duplicate set (section 3.4) for the messages that
// have no version to tell them by. It holds those that were forwarded, in two
// generations that take turns. A message is held for duplicateHold at least, unless
// maxDuplicates others follow it.
type duplicateSet struct {
	recent, older map[uint64]struct{}
	rotateAt      time.Duration
}

const (
	duplicateHold = 30 * time.Second
	maxDuplicates = 1 << 14
)

// add reports whether m is new.
func (d *duplicateSet) add(m olsr.Message, now time.Duration) bool {
	if now >= d.rotateAt || len(d.recent) >= maxDuplicates {
		d.older = d.recent
		if now >= d.rotateAt+duplicateHold {
			d.older = nil
		}
		d.recent, d.rotateAt = map[uint64]struct{}{}, now+duplicateHold
	}
	key := uint64(m.Originator())<<16 | uint64(m.Seq())
	_, recent := d.recent[key]
	_, older := d.older[key]
	d.recent[key] = struct{}{}
	return !recent && !older
}
