package transfer

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"path"
	"strings"
)

// listing turns a folder's entries into items whose paths stay inside it, and differ.
type listing struct {
	items    []Item
	size     int64
	foldCase bool
	taken    map[string]int // For each path, the last number that it was given.
}

func newListing(foldCase bool) *listing {
	return &listing{items: []Item{{Folder: true}}, foldCase: foldCase, taken: map[string]int{}}
}

var errNoSum = errors.New("the offer has no valid size and checksum")

func (l *listing) add(e entry) error {
	if e.Parent < 0 || e.Parent >= len(l.items) || !l.items[e.Parent].Folder {
		return fmt.Errorf("entry %d of the folder has no valid parent", len(l.items))
	}
	item := Item{Path: l.freePath(l.items[e.Parent].Path, portableName(string(e.Name)), e.Folder), Folder: e.Folder}
	if !e.Folder {
		item.Size, item.Sum = e.Size, e.Sum
	}
	switch {
	case len(item.Path) > maxPath:
		return fmt.Errorf("the path of entry %d has more than %d bytes", len(l.items), maxPath)
	case !e.Folder && (e.Size < 0 || e.Size > maxSize-l.size || len(e.Sum) != sha256.Size):
		return errNoSum
	}
	l.items, l.size = append(l.items, item), l.size+item.Size
	return nil
}

// freePath numbers names that differ only in what this file system cannot tell apart.
func (l *listing) freePath(parent, name string, folder bool) string {
	key := func(name string) string {
		if l.foldCase {
			name = strings.ToLower(name)
		}
		return path.Join(parent, name)
	}
	free, plain := name, key(name)
	for l.taken[key(free)] > 0 {
		l.taken[plain]++
		free = numbered(name, folder, l.taken[plain])
	}
	l.taken[key(free)] = 1
	return path.Join(parent, free)
}
