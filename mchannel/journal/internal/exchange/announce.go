package exchange

import (
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/data/ring"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// announcer multicasts the replica's digest when members may differ. As in Trickle (RFC 6206),
// each waits for a random time, and stays quiet if another has said the same. Members that
// agree thus find that out from one message, however many they are.
type announcer struct {
	// told has the digests that anyone has announced since the view last changed, until toldUntil.
	told                 []uint64
	toldUntil            time.Duration
	announceAt, latestAt time.Duration
	// liveAt is when entries were last multicast. Digests then differ for a moment.
	liveAt time.Duration
	// formedAt is when the view counts as formed, unless it grows again.
	formedAt time.Duration
}

const (
	// crowdTurn is each member's part of the wait when all have the same cause to announce.
	crowdTurn = 200 * time.Millisecond
	// newsTurn is the same when only this member has.
	newsTurn = 2 * time.Millisecond
	// formTurn is each member's part of the time for which the view must not have grown.
	formTurn = 20 * time.Millisecond
	// lull is for how long live entries must have paused, and maxDelay how long that is waited for.
	lull     = time.Second
	maxDelay = 10 * time.Second
	// checkEvery is how often a group makes sure that it agrees, whatever has gone wrong before.
	checkEvery = 10 * time.Minute
	maxTold    = 16
)

func (x *Exchange) untold() bool {
	digest := x.replica.Digest()
	return digest != 0 && len(x.view) > 0 && !slices.Contains(x.told, digest)
}

func (x *Exchange) announceSoon(turn time.Duration) {
	if x.untold() && x.announceAt > x.now()+turn*time.Duration(len(x.view)) {
		x.announceAt = x.spread(turn)
		x.latestAt = x.announceAt + maxDelay
	}
}

// reconsider stretches the wait by as much as the view has just grown, as RTCP does (RFC 3550,
// section 6.3). A crowd that starts together would otherwise keep the waits of a view of one.
func (x *Exchange) reconsider() {
	x.formedAt = x.now() + formTurn*time.Duration(len(x.view))
	if before := len(x.view) - 1; before > 0 && x.announceAt != stack.Never {
		more := max(0, x.announceAt-x.now()) / time.Duration(before)
		x.announceAt, x.latestAt = x.announceAt+more, x.latestAt+more
	}
}

// recheck has one member announce anew.
func (x *Exchange) recheck() {
	x.told, x.toldUntil, x.searched = nil, x.now()+checkEvery, nil
	x.announceSoon(crowdTurn)
}

func (x *Exchange) tell(digest uint64) {
	x.told = ring.AppendBounded(x.told, maxTold, digest)
}

func (x *Exchange) takeDigest(from stack.NodeID, in *wire.Reader) {
	if digest := in.U64(); !in.Failed() {
		x.tell(digest)
		x.compare(from, digest)
		if digest == x.replica.Digest() && len(x.replica.Missing(replica.ID{}, 1)) == 0 {
			x.toldUntil = x.now() + checkEvery // That was the check, or each member would make its own.
		}
	}
}

func (x *Exchange) compare(from stack.NodeID, digest uint64) {
	if digest == x.replica.Digest() {
		x.replica.ShareAll()
	} else if digest != 0 {
		x.follow(lead{from: from, why: differs, digest: digest, due: x.spread(fetchTurn)})
	}
}

func (x *Exchange) runAnnouncer() (next time.Duration) {
	now := x.now()
	if len(x.view) == 0 {
		x.announceAt = stack.Never
		return stack.Never
	}
	if now >= x.toldUntil {
		x.recheck()
	}
	switch {
	case !x.untold():
		x.announceAt = stack.Never
	case now < x.announceAt:
	case now < x.latestAt && (x.Fetching() || now < x.formedAt || x.liveAt > 0 && now < x.liveAt+lull):
		// A newcomer fetches first. It then often agrees, and a whole crowd need not ask it.
		x.announceAt = min(lull/4+x.spread(crowdTurn/4), x.latestAt)
	default:
		digest := x.replica.Digest()
		x.tell(digest)
		x.notify(binary.BigEndian.AppendUint64([]byte{kindDigest}, digest))
		x.announceAt = stack.Never
	}
	return min(x.announceAt, x.toldUntil)
}

// maxNotices bounds the notices that wait for a channel that is full.
const maxNotices = 64

func (x *Exchange) notify(message []byte) {
	x.notices = ring.AppendBounded(x.notices, maxNotices, message)
}
