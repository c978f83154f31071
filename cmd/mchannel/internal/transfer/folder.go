package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
)

// maxCopies bounds the search for a free name.
const maxCopies = 10000

// openRegular opens a file that exists, unless it is a link or a device.
func openRegular(root *os.Root, name string, flag int) (*os.File, error) {
	named, err := root.Lstat(name)
	if err != nil {
		return nil, err
	}
	notRegular := fmt.Errorf("%s is not a regular file", name)
	if !named.Mode().IsRegular() {
		return nil, notRegular
	}
	file, err := root.OpenFile(name, flag, 0)
	if err != nil {
		return nil, err
	}
	if opened, err := file.Stat(); err != nil || !os.SameFile(named, opened) {
		return nil, errors.Join(notRegular, file.Close())
	}
	return file, nil
}

// existing returns the name under which the folder has the items, if it does.
func existing(ctx context.Context, root *os.Root, name string, items []Item) string {
	for n := 1; n <= maxCopies; n++ {
		top := numbered(name, items[0].Folder, n)
		if _, err := root.Lstat(top); err != nil {
			break
		}
		if verify(ctx, root, top, items) == nil {
			return top
		}
	}
	return ""
}

// verify checks the items under top as they are on the disk. A difference is ErrDamaged.
func verify(ctx context.Context, root *os.Root, top string, items []Item) error {
	for _, item := range items {
		info, err := root.Lstat(path.Join(top, item.Path))
		if err != nil {
			return err
		}
		if info.IsDir() != item.Folder || !item.Folder && info.Size() != item.Size {
			return ErrDamaged
		}
	}
	return eachFile(items, 0, nil, func(item *Item, _ int64, reached func(int64)) error {
		file, err := openRegular(root, path.Join(top, item.Path), os.O_RDONLY)
		if err != nil {
			return err
		}
		defer file.Close()
		sum, err := checksum(ctx, file, item.Size, reached)
		if err == nil && !bytes.Equal(sum, item.Sum) {
			return ErrDamaged
		}
		return err
	})
}

// publish gives a finished part the first free one of its names.
func publish(root *os.Root, partial, name string, folder bool) (string, error) {
	move := moveFile
	if folder {
		move = moveFolder
	}
	for n := 1; n <= maxCopies; n++ {
		to := numbered(name, folder, n)
		if err := move(root, partial, to); !errors.Is(err, fs.ErrExist) {
			return to, err
		}
	}
	return "", fmt.Errorf("%d files are already called %s", maxCopies, name)
}

// moveFolder needs no claim: a folder that is renamed replaces no file, and no folder that has entries.
func moveFolder(root *os.Root, from, to string) error {
	if _, err := root.Lstat(to); err == nil {
		return fs.ErrExist
	}
	return root.Rename(from, to)
}

// moveFile uses Link, which unlike Rename never replaces anything.
func moveFile(root *os.Root, from, to string) error {
	switch err := root.Link(from, to); {
	case err == nil:
		return root.Remove(from)
	case errors.Is(err, fs.ErrExist):
		return err
	}
	return moveToNew(root, from, to)
}

// moveToNew is for file systems without links, such as FAT. It claims the name first.
func moveToNew(root *os.Root, from, to string) error {
	if err := create(root, to, false); err != nil {
		return err
	}
	if err := root.Rename(from, to); err != nil {
		return errors.Join(err, root.Remove(to))
	}
	return nil
}
