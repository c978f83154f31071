package exchange

import (
	"encoding/binary"

	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// serve answers a request.
func (x *Exchange) serve(from stack.NodeID, kind byte, in *wire.Reader) {
	request, size := in.U32(), int(min(max(in.Uvarint(), minAnswer), maxAnswer))
	var answer []byte
	switch kind {
	case kindSummarise:
		digests := x.replica.Summary(0)
		answer = binary.AppendUvarint(binary.AppendUvarint(start(kindSummary, request), uint64(x.replica.Last())), uint64(len(digests)))
		for _, digest := range digests {
			answer = binary.BigEndian.AppendUint64(answer, digest)
		}
	case kindWant:
		if w := readWant(in); !in.Failed() {
			answer = x.serveItems(from, start(kindItems, request), &w, size)
		}
	default:
		answer = x.serveChunks(start(kindChunks, request), in, size)
	}
	if !in.Failed() {
		x.send(from, answer)
	}
}

// serveItems also learns from the Want, so that both ends of a meeting fetch at once.
func (x *Exchange) serveItems(from stack.NodeID, b []byte, w *replica.Want, size int) []byte {
	var news replica.ID
	for _, id := range w.Heads {
		x.replica.Share(id)
		if id.Seq > x.replica.Head(id.Log) {
			news = id
		}
	}
	if news.Seq > 0 {
		x.follow(lead{from: from, why: brings, needs: news, due: x.now()})
	} else if len(x.replica.Missing(replica.ID{}, 1)) > 0 { // Heads do not show who has a body.
		x.awaitPush(from)
	}
	x.confirmWith(from)
	flag := len(b)
	b, more := x.replica.Supply(append(b, 0), w, size)
	if more {
		b[flag] = 1
	}
	return b
}

func (x *Exchange) serveChunks(b []byte, in *wire.Reader, size int) []byte {
	for n := 0; in.Len() > 0 && n < maxBodies; n++ {
		c := replica.ReadChunk(in)
		if x.replica.Dropped(c.ID) {
			b = appendChunk(b, c, nil)
			continue
		}
		for ; len(b) < size; c.Index++ {
			content := x.replica.ChunkAt(c)
			if content == nil {
				break
			}
			b = appendChunk(b, c, content)
		}
	}
	return b
}

func appendWant(b []byte, w *replica.Want) []byte {
	bits := make([]byte, (len(w.Buckets)+7)/8)
	for i, set := range w.Buckets {
		if set {
			bits[i/8] |= 1 << (i % 8)
		}
	}
	b = binary.AppendUvarint(binary.AppendUvarint(b, uint64(w.Limit)), uint64(len(w.Buckets)))
	return replica.AppendIDs(append(b, bits...), w.Heads)
}

func readWant(in *wire.Reader) (w replica.Want) {
	w.Limit = replica.Position(in.Uvarint())
	n := in.Uvarint()
	if n == 0 || n > replica.MaxBuckets {
		in.Fail()
		return w
	}
	bits := in.Bytes((int(n) + 7) / 8)
	for i := 0; i < int(n) && bits != nil; i++ {
		w.Buckets = append(w.Buckets, bits[i/8]&(1<<(i%8)) != 0)
	}
	w.Heads = replica.ReadIDs(in)
	return w
}
