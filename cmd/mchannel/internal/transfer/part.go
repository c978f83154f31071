package transfer

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path"
	"regexp"
)

// A part is the hidden file or folder that a transfer fills. A folder is thus never merged
// into one that exists, where a peer could plant files that programs trust.

var partialNames = regexp.MustCompile(`^\.mchannel-[0-9a-f]{32}\.part$`)

// partialName depends on the content alone, so any sender of it can go on.
func partialName(items []Item) string {
	sum := items[0].Sum
	if items[0].Folder {
		hash := sha256.New()
		for _, item := range items {
			fmt.Fprintf(hash, "%q %x\n", item.Path, item.Sum)
		}
		sum = hash.Sum(nil)
	}
	return fmt.Sprintf(".mchannel-%x.part", sum[:16])
}

// prepare creates the items that the part lacks, and returns how much of the content it has.
func prepare(root *os.Root, partial string, items []Item) (had int64, err error) {
	whole := true
	for _, item := range items {
		name := path.Join(partial, item.Path)
		if err := create(root, name, item.Folder); err != nil && !errors.Is(err, fs.ErrExist) {
			return 0, err
		}
		switch info, err := root.Lstat(name); {
		case err != nil:
			return 0, err
		case item.Folder && info.IsDir():
		case item.Folder || !info.Mode().IsRegular():
			return 0, fmt.Errorf("%w: %s", errInTheWay, name)
		case info.Size() > item.Size:
			return 0, ErrDamaged
		case whole:
			had, whole = had+info.Size(), info.Size() == item.Size
		}
	}
	return had, nil
}

var errInTheWay = errors.New("something that no transfer made is in the way")

func create(root *os.Root, name string, folder bool) error {
	if folder {
		return root.Mkdir(name, 0o777)
	}
	file, err := root.OpenFile(name, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	return file.Close()
}

// fill writes the content that follows offset into a part.
func fill(ctx context.Context, root *os.Root, partial string, items []Item, from io.Reader, offset int64, progress Progress) error {
	return eachFile(items, offset, progress, func(item *Item, offset int64, reached func(int64)) error {
		file, err := openRegular(root, path.Join(partial, item.Path), os.O_WRONLY)
		if err != nil {
			return err
		}
		err = copyRange(ctx, io.NewOffsetWriter(file, offset), from, offset, item.Size, reached)
		return cmp.Or(file.Sync(), file.Close(), err)
	})
}
