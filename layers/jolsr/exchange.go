package jolsr

import (
	"encoding/binary"
	"math/bits"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/layers/jolsr/internal/packet"
)

// exchange hands a neighbour the adverts that it lacks. A request holds the digests of
// the asker's adverts in buckets, and the reply the adverts of the buckets that differ.
// Only the event-driven mode starts one, but both modes answer.
type exchange struct {
	*env
	links     *linkset.Set
	topology  *topologySet
	publisher *publisher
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
	return d + d*time.Duration(len(x.topology.records))/500
}

func (x *exchange) settled() bool { return x.Now() >= x.topology.changedAt+x.scaled(settleTime) }

func (x *exchange) request(k *linkset.Link, flags byte) {
	x.count.syncs.Add(1)
	request := []byte{flags}
	for _, sum := range x.topology.bucketSums(min(maxBuckets, 1<<bits.Len(uint(len(x.topology.records)/2)))) {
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
	// The asker's own advert from an earlier run would beat its new ones.
	if r := x.topology.byID[k.ID]; r.isOurs() && r.version.Epoch != k.Neighbour.Epoch && !slices.Contains(differing, r) {
		differing = append(differing, r)
	}
	x.sendRecords(k, differing...)
	if k.Port.Crowded() && slices.Contains(differing, x.topology.self) {
		x.publisher.repeat()
	}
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

func (x *exchange) sendRecords(k *linkset.Link, records ...*record) {
	var messages []byte
	for _, r := range records {
		seq := uint16(r.version.Number) * 2 * advert.MaxParts
		header := func(t olsr.Type) olsr.Header {
			seq++
			return olsr.Header{Type: t, Validity: advertValidity, Originator: r.id, TTL: maxTTL, Seq: seq}
		}
		advert.EachPart(r.advert, r.version, header, func(part []byte) {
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
