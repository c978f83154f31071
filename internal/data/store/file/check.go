package file

import (
	"bytes"
	"encoding/binary"
	"hash/fnv"
	"os"

	"github.com/mchannel-go/manet/internal/data/store"
)

// bbolt trusts its file. A wrong count hides rows in silence, a wrong list of free pages has
// rows overwritten, and a cycle of pages overflows the stack, which no program survives. Its
// own Tx.Check panics in another goroutine at such files. So this file reads version 2 of
// its format, with plain reads, which also keeps the pages out of the program's memory.
//
//	page     id u64, kind u16, count u16, further pages u32, then count elements, then their keys and values
//	branch   offset u32, key size u32, page u64          (an element; the offset is from its own start)
//	leaf     is a bucket u32, offset u32, key size u32, value size u32
//	bucket   root page u64, sequence u64, then, if the root is 0, its one page
//	meta     magic u32, version u32, page size u32, flags u32, a bucket of buckets,
//	         free list's page u64, pages in use u64, transaction u64, FNV-1a u64
const (
	pageSize   = 4096
	headerSize = 16 // of a page, an element or a bucket

	branchPage, leafPage, freeListPage = 0x01, 0x02, 0x10

	maxDepth = 64 // each branch has two children or more
)

var (
	u16 = binary.NativeEndian.Uint16
	u32 = binary.NativeEndian.Uint32
	u64 = binary.NativeEndian.Uint64
)

type checker struct {
	file    *os.File
	claimed []bool   // by page
	spare   [][]byte // buffers
}

// check reads every page that is in use, and returns store.ErrDamaged unless all is in order.
func check(path string) error {
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	return store.Run(func() {
		if !info.Mode().IsRegular() || info.Size() < 2*pageSize {
			store.Damaged("it is cut short, or is no store")
		}
		c := checker{file: file}
		meta := c.meta(0)
		if other := c.meta(1); u64(other[48:]) > u64(meta[48:]) {
			meta = other
		}
		root, freeList, pages := u64(meta[16:]), u64(meta[32:]), u64(meta[40:])
		if pages > uint64(info.Size()/pageSize) {
			store.Damaged("it is cut short")
		}
		c.claimed = make([]bool, pages)
		c.freeList(c.page(freeList))
		(&tree{checker: &c, row: c.bucket}).descend(root, 0)
	})
}

// meta needs both of the meta pages to be valid. bbolt would fall back on the older one, and so
// undo a transaction in silence. A loss of power does not tear one, since it lies within a sector.
func (c *checker) meta(id uint64) []byte {
	meta := c.read(id, 1)[headerSize:]
	sum := fnv.New64a()
	sum.Write(meta[:56])
	if u32(meta) != 0xED0CDAED || u32(meta[4:]) != 2 || u32(meta[8:]) != pageSize || u64(meta[56:]) != sum.Sum64() {
		store.Damaged("it does not start as a store does")
	}
	return meta
}

func (c *checker) read(id, pages uint64) (data []byte) {
	if n := len(c.spare); n > 0 {
		data, c.spare = c.spare[n-1], c.spare[:n-1]
	}
	if uint64(cap(data)) < pages*pageSize {
		data = make([]byte, pages*pageSize)
	}
	data = data[:pages*pageSize]
	_, err := c.file.ReadAt(data, int64(id)*pageSize)
	must(err)
	return data
}

// claim sees to it that a page has one use.
func (c *checker) claim(id uint64) {
	if id < 2 || id >= uint64(len(c.claimed)) || c.claimed[id] {
		store.Damaged("page %d does not exist, or has two uses", id)
	}
	c.claimed[id] = true
}

func (c *checker) page(id uint64) []byte {
	c.claim(id)
	page := c.read(id, 1)
	need(u64(page) == id, "a page is not in its place")
	further := uint64(u32(page[12:]))
	if further == 0 {
		return page
	}
	for i := range further {
		c.claim(id + 1 + i)
	}
	c.spare = append(c.spare, page)
	return c.read(id, 1+further)
}

func (c *checker) freeList(page []byte) {
	count, ids := uint64(u16(page[10:])), page[headerSize:]
	if count == 0xFFFF {
		count, ids = u64(ids), ids[8:]
	}
	need(u16(page[8:]) == freeListPage && count <= uint64(len(ids)/8), "the list of free pages makes no sense")
	for i := range count {
		c.claim(u64(ids[8*i:]))
	}
}

func (c *checker) bucket(isBucket uint32, name, value []byte) {
	need(isBucket == 1 && len(name) == 2 && name[0] == ^name[1] && len(value) >= headerSize, "it holds something that is no table")
	rows := tree{checker: c, row: func(isBucket uint32, key, value []byte) {
		need(isBucket == 0, "a row is marked as a table")
		verified(store.Table(name[0]), key, value)
	}}
	if root := u64(value); root != 0 {
		need(len(value) == headerSize, "a table has two roots")
		rows.descend(root, 0)
		return
	}
	page := value[headerSize:]
	need(len(page) >= headerSize && u16(page[8:]) == leafPage && rows.elements(page, 0) == uint64(len(page)), "a small table makes no sense")
}

// tree walks a bucket in the order of its keys.
type tree struct {
	*checker
	row func(isBucket uint32, key, value []byte)

	last     []byte // the key before, of a branch or a leaf
	lastLeaf bool
}

func (t *tree) descend(id uint64, depth int) {
	page := t.page(id)
	need(depth < maxDepth && u16(page[10:]) > 0, "a page is empty, or lies too deep")
	t.elements(page, depth)
	t.spare = append(t.spare, page)
}

// elements returns how much of the page they fill. bbolt leaves no room between them.
func (t *tree) elements(page []byte, depth int) (end uint64) {
	kind, count := u16(page[8:]), uint64(u16(page[10:]))
	end = headerSize * (1 + count)
	need((kind == branchPage || kind == leafPage) && end <= uint64(len(page)), "a page's header makes no sense")
	for i := range count {
		at := headerSize * (1 + i)
		element := page[at:]
		offset, keySize, valueSize := u32(element), u32(element[4:]), uint32(0)
		if kind == leafPage {
			offset, keySize, valueSize = u32(element[4:]), u32(element[8:]), u32(element[12:])
		}
		start, middle := end, end+uint64(keySize)
		end = middle + uint64(valueSize)
		need(at+uint64(offset) == start && end <= uint64(len(page)), "a row is not in its place")
		key := page[start:middle]
		order := bytes.Compare(key, t.last)
		need(order > 0 || order == 0 && !t.lastLeaf, "its keys are out of order")
		t.last, t.lastLeaf = append(t.last[:0], key...), kind == leafPage
		if kind == leafPage {
			t.row(u32(element), key, page[middle:end])
		} else {
			t.descend(u64(element[8:]), depth+1)
		}
	}
	return end
}

func need(ok bool, otherwise string) {
	if !ok {
		store.Damaged("%s", otherwise)
	}
}
