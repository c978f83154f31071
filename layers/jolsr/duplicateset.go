package jolsr

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
)

// duplicateSet is the duplicate set (RFC 3626 section 3.4) for the messages that
// have no version to tell them by. It holds those that were forwarded, in two
// generations that take turns.
type duplicateSet struct {
	recent, older map[uint64]struct{}
	rotateAt      time.Duration
}

const (
	duplicateHold = 30 * time.Second
	maxDuplicates = 1 << 14
)

// firstForward reports whether m has not been forwarded yet, and notes that it is.
func (l *layer) firstForward(m olsr.Message) bool {
	d := &l.duplicateSet
	if now := l.Now(); now >= d.rotateAt || len(d.recent) >= maxDuplicates {
		if d.older = d.recent; now >= d.rotateAt+duplicateHold {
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
