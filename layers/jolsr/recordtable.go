package jolsr

import (
	"math/bits"
	"math/rand/v2"

	"github.com/mchannel-go/manet/stack"
)

// recordTable holds records by id, in the order of their adding. An emulator has one record
// for each pair of nodes, and looks one up for each advert that a node hears. So they lie side by
// side, which takes less than half the memory and the cache misses of a map of pointers.
//
// A record keeps its address until one that was added before it is deleted.
type recordTable struct {
	pages []*[recordsPerPage]record
	count int
	// slots is a hash table with linear probing, at most half full. A slot has the low half of an
	// id's hash in its high half, and the record's place, from 1, in its low half.
	slots []uint32
}

const recordsPerPage = 32

// salt keeps others from choosing ids that collide. No result depends on it.
var salt = rand.Uint64()

func (t *recordTable) len() int { return t.count }

func (t *recordTable) at(i int) *record { return &t.pages[i/recordsPerPage][i%recordsPerPage] }

func (t *recordTable) all(yield func(*record) bool) {
	for i := range t.count {
		if !yield(t.at(i)) {
			return
		}
	}
}

// probe returns the record of id and its slot, or nil and the free slot for it.
func (t *recordTable) probe(id stack.NodeID) (r *record, slot *uint32, tag uint32) {
	high, low := bits.Mul64(uint64(id)^salt, 0x9e3779b97f4a7c15)
	hash := (high ^ low) * 0xbf58476d1ce4e5b9 >> 32
	tag = uint32(hash) << 16
	for i := int(hash >> 16); ; i++ {
		slot = &t.slots[i&(len(t.slots)-1)]
		if *slot == 0 {
			return nil, slot, tag
		} else if place := *slot ^ tag; place < 1<<16 && t.at(int(place-1)).id == id {
			return t.at(int(place - 1)), slot, tag
		}
	}
}

// find returns a node's record, or nil.
func (t *recordTable) find(id stack.NodeID) *record {
	if t.count == 0 {
		return nil
	}
	r, _, _ := t.probe(id)
	return r
}

// add takes the record of a node that has none, while there are fewer than 32,768.
func (t *recordTable) add(r record) *record {
	if t.count == len(t.pages)*recordsPerPage {
		t.pages = append(t.pages, new([recordsPerPage]record))
	}
	added := t.at(t.count)
	*added = r
	t.count++
	if 2*t.count > len(t.slots) {
		t.rehash()
	} else {
		t.enter(t.count - 1)
	}
	return added
}

func (t *recordTable) enter(i int) {
	_, slot, tag := t.probe(t.at(i).id)
	*slot = tag | uint32(i+1)
}

func (t *recordTable) rehash() {
	t.slots = make([]uint32, 2<<bits.Len(uint(max(t.count-1, recordsPerPage-1))))
	for i := range t.count {
		t.enter(i)
	}
}

// deleteFunc deletes the records for which del, which may not use the table, returns true.
func (t *recordTable) deleteFunc(del func(*record) bool) {
	kept := 0
	for r := range t.all {
		if !del(r) {
			*t.at(kept) = *r
			kept++
		}
	}
	if kept == t.count {
		return
	}
	for i := kept; i < t.count; i++ {
		*t.at(i) = record{}
	}
	pages := (kept + recordsPerPage - 1) / recordsPerPage
	clear(t.pages[pages:])
	t.pages, t.count = t.pages[:pages], kept
	t.rehash()
}
