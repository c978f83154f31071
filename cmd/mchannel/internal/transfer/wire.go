// Package transfer sends a file or a folder over a connection, with checksums and resumption.
//
// The sender makes an offer. The receiver's reply says how much of that content it has,
// the sender sends the rest, and another reply says under which name it was saved. A reply
// with a name or a refusal is the last. Each message is its length in two bytes, and
// MessagePack.
//
// The offer of a folder is first answered by a request for its entries. The content is
// then that of its files, one after the other.
package transfer

// Service is the name under which receivers listen.
const Service = "mchannel.files"

type offer struct {
	Name []byte `msgpack:"name"`
	Size int64  `msgpack:"size"`
	// A folder has no Sum, so a receiver that knows only files refuses it.
	Sum     []byte `msgpack:"sha256"`
	Folder  bool   `msgpack:"folder,omitempty"`
	Entries int    `msgpack:"entries,omitempty"`
}

// entry is a file or a folder in the offered folder. No path crosses the network.
type entry struct {
	Name []byte `msgpack:"name"`
	// Parent is the number of an earlier entry, counted from 1, or 0 for the offered folder.
	Parent int    `msgpack:"parent,omitempty"`
	Folder bool   `msgpack:"folder,omitempty"`
	Size   int64  `msgpack:"size,omitempty"`
	Sum    []byte `msgpack:"sha256,omitempty"`
}

type reply struct {
	Offset  int64  `msgpack:"offset,omitempty"`
	Saved   string `msgpack:"saved,omitempty"`
	Refusal string `msgpack:"refusal,omitempty"`
	// Damaged says that the refusal is for a wrong checksum, and that nothing is kept.
	Damaged bool `msgpack:"damaged,omitempty"`
	// Folders says that the receiver has understood the offer of a folder. Without a
	// refusal, it asks for the entries.
	Folders bool `msgpack:"folders,omitempty"`
}

// The bounds of one transfer.
const (
	maxEntries = 100_000
	maxPath    = 4096
	maxSize    = 1 << 50
)
