package exchange

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// publisher has what is yet to be multicast. The entries themselves stay in the replica, so
// an Append never waits for the network.
type publisher struct {
	entries []span
	bodies  []push
	notices [][]byte
}

// span is the entries of one log from ID to last.
type span struct {
	replica.ID
	last uint64
}

// push is the chunks of a body from Chunk to before end.
type push struct {
	replica.Chunk
	end int
}

// bundleSize is where a multicast of entries ends.
const bundleSize = 16 << 10

// publish takes this run's new entries. Members that are not in the view get them by fetching.
func (x *Exchange) publish(ids []replica.ID) {
	for _, id := range ids {
		x.unconfirmed = true
		switch n := len(x.entries); {
		case len(x.view) == 0:
		case n > 0 && x.entries[n-1].Log == id.Log && x.entries[n-1].last+1 == id.Seq:
			x.entries[n-1].last++
		default:
			x.entries = append(x.entries, span{id, id.Seq})
		}
	}
}

// Publishing reports whether NextMulticast may have something. It may be called outside an Update.
func (x *Exchange) Publishing() bool { return len(x.entries)+len(x.bodies)+len(x.notices) > 0 }

// NextMulticast returns the next message for all, or nil. Bodies give way to all else.
func (x *Exchange) NextMulticast() (b []byte) {
	if len(x.view) == 0 {
		x.publisher = publisher{}
	}
	for b = []byte{kindEntries}; len(x.entries) > 0 && len(b) < bundleSize; {
		s := &x.entries[0]
		var chunks int
		b, chunks = x.replica.AppendLive(b, s.ID)
		if chunks > 0 {
			x.bodies = append(x.bodies, push{replica.Chunk{ID: s.ID}, chunks})
		}
		s.Seq++
		if s.Seq > s.last {
			x.entries = x.entries[1:]
		}
	}
	if len(b) > 1 {
		x.liveAt = x.now()
		return b
	}
	if len(x.notices) > 0 {
		b, x.notices = x.notices[0], x.notices[1:]
		return b
	}
	for len(x.bodies) > 0 {
		p := x.bodies[0]
		content := x.replica.ChunkAt(p.Chunk)
		x.bodies[0].Index++
		if content == nil || p.Index+1 == p.end {
			x.bodies = x.bodies[1:]
		}
		if content != nil {
			x.liveAt = x.now()
			return appendChunk(start(kindChunks, 0), p.Chunk, content)
		}
	}
	return nil
}

// start begins a request, or an answer to the request of that number.
func start(kind byte, request uint32) []byte {
	return binary.BigEndian.AppendUint32([]byte{kind}, request)
}

func appendChunk(b []byte, c replica.Chunk, content []byte) []byte {
	return wire.AppendSized(c.Append(b), content)
}

// repairTime is how long the channel gets to bring what is missing, before it is fetched.
const repairTime = 2 * time.Second

func (x *Exchange) takeEntries(from stack.NodeID, in *wire.Reader) {
	x.liveAt = x.now()
	for in.Len() > 0 {
		it := x.replica.ReadItem(in)
		if in.Failed() {
			return
		}
		switch err := x.replica.Offer(&it); {
		case errors.Is(err, replica.ErrForged):
			x.Forger = from
			return
		case err != nil:
			x.follow(lead{from: from, why: named, needs: it.ID, due: repairTime + x.spread(fetchTurn)})
		case x.replica.Whole(it.Log) < it.Seq:
			x.awaitPush(from)
		}
	}
}

func (x *Exchange) takePushed(from stack.NodeID, in *wire.Reader) {
	in.U32()
	x.liveAt = x.now()
	if taken, _ := x.takeChunks(in); taken {
		x.awaitPush(from)
	}
}

// awaitPush has bodies fetched from a member if it pauses in multicasting them.
func (x *Exchange) awaitPush(from stack.NodeID) {
	x.follow(lead{from: from, why: bodies, due: 2*repairTime + x.spread(fetchTurn)})
}

// takeChunks reports whether any was new.
func (x *Exchange) takeChunks(in *wire.Reader) (taken bool, dropped []replica.ID) {
	for in.Len() > 0 {
		c, content := replica.ReadChunk(in), in.Sized()
		if len(content) == 0 && len(dropped) < maxBodies {
			dropped = append(dropped, c.ID)
		}
		taken = !in.Failed() && x.replica.TakeChunk(c, content) || taken
	}
	return taken, dropped
}
