package jolsr

import (
	"cmp"
	"encoding/binary"
	"maps"
	"math/bits"
	"slices"
	"time"

	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
	"github.com/mchannel-go/manet/stack"
)

// exchange hands a neighbour the adverts that it lacks. A request holds the digests of
// the asker's adverts in buckets, and the reply the adverts of the buckets that differ.
// Only the event-driven mode starts one, but both modes answer.
type exchange struct {
	*env
	links     *linkset.Set
	topology  *topologySet
	publisher *publisher
	flooder   *flooder
	demand    map[stack.NodeID]demand // In a crowd, for each advert that has just been asked for.
}

// demand is how many neighbours have asked for an advert since some time.
type demand struct {
	asks  int
	since time.Duration
}

const (
	settleTime = 120 * time.Millisecond // What a flood takes in a small, fast network.
	maxBuckets = 256
	// askBack, in a request's first byte, invites a request in return, since the asker
	// may be the one that knows more. That one invites no other.
	askBack = 1
)

// scaled lengthens a wait for large networks and for radios, where floods take longer.
func (x *exchange) scaled(d time.Duration) time.Duration {
	d = (d*3 + x.links.Spaced(d)) / 4
	return d + d*time.Duration(x.topology.records.len())/500
}

func (x *exchange) settled() bool { return x.Now() >= x.topology.changedAt+x.scaled(settleTime) }

func (x *exchange) request(k *linkset.Link, flags byte) {
	x.count.syncs.Add(1)
	request := []byte{flags}
	for _, sum := range x.topology.bucketSums(min(maxBuckets, 1<<bits.Len(uint(x.topology.records.len()/2)))) {
		request = binary.BigEndian.AppendUint32(request, sum)
	}
	k.SendControl(packet.SyncRequest, request)
}

func (x *exchange) answer(k *linkset.Link, request []byte) {
	buckets := len(request) / 4
	if len(request)%4 != 1 || buckets > maxBuckets || bits.OnesCount(uint(buckets)) != 1 {
		x.count.malformed.Add(1)
		return
	}
	if k.ControlFull() {
		return // An earlier answer may still be on its way.
	}
	// Only a neighbour that hears this node asks. An advert without the link would make
	// the asker drop this node from its views for a moment.
	x.mode.confirm(k)
	x.publisher.mention(k.ID)
	sums := x.topology.bucketSums(buckets)
	var differing []*record
	for r := range x.topology.shared {
		if i := r.bucket(buckets); sums[i] != binary.BigEndian.Uint32(request[1+4*i:]) {
			differing = append(differing, r)
		}
	}
	slices.SortFunc(differing, func(a, b *record) int { return cmp.Compare(a.id, b.id) })
	// The asker's own advert from an earlier run would beat its new ones.
	if r := x.topology.records.find(k.ID); r.isOurs() && r.version.Epoch != k.Neighbour.Epoch && !slices.Contains(differing, r) {
		differing = append(differing, r)
	}
	if k.Port.Crowded() {
		if slices.Contains(differing, x.topology.self) {
			x.publisher.repeat()
		}
		const askRounds = 8
		maps.DeleteFunc(x.demand, func(_ stack.NodeID, d demand) bool { return x.Now() > d.since+askRounds*x.links.Round() })
		differing = slices.DeleteFunc(differing, func(r *record) bool { return x.broadcastInstead(k, r) })
	}
	x.sendRecords(k, differing...)
	// Where floods are many, the difference is most likely only one that is under way.
	if request[0]&askBack == 0 || !x.settled() && (k.Port.Crowded() || k.Port.Moving()) {
		return
	}
	for i, sum := range sums {
		if theirs := binary.BigEndian.Uint32(request[1+4*i:]); theirs != sum && theirs != 0 {
			x.request(k, 0)
			break
		}
	}
}

// broadcastInstead reports whether a broadcast serves a request for r. One goes out once
// unicasts have cost about as much, for many more may be about to ask.
func (x *exchange) broadcastInstead(k *linkset.Link, r *record) bool {
	worth := int(min(max(k.Port.Broadcast.Of(packet.ControlRoom)/(2*k.Port.Unicast.Of(packet.ControlRoom)+1), 2), 100))
	d := x.demand[r.id]
	d.asks = min(d.asks, worth) + 1
	if d.asks == 1 || d.asks == worth {
		d.since = x.Now()
	}
	x.demand[r.id] = d
	if d.asks == worth {
		r.eachPart(x.flooder.queue)
	}
	return d.asks >= worth
}

func (x *exchange) sendRecords(k *linkset.Link, records ...*record) {
	var messages []byte
	for _, r := range records {
		r.eachPart(func(part []byte) {
			if len(messages)+len(part) > packet.ControlRoom {
				k.SendControl(packet.SyncReply, messages)
				messages = messages[:0]
			}
			messages = append(messages, part...)
		})
	}
	if len(messages) > 0 {
		k.SendControl(packet.SyncReply, messages)
	}
}
