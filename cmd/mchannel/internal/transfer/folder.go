package transfer

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
)

// maxCopies bounds the search for a free name.
const maxCopies = 10000

// partialName depends on the content alone, so any sender of it can go on.
func partialName(sum []byte) string { return fmt.Sprintf(".mchannel-%x.part", sum[:16]) }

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

func openPartial(root *os.Root, name string) (*os.File, error) {
	file, err := root.OpenFile(name, os.O_RDWR|os.O_CREATE|os.O_EXCL, 0o666)
	if errors.Is(err, fs.ErrExist) {
		return openRegular(root, name, os.O_RDWR)
	}
	return file, err
}

// existing returns the name under which the folder has the offered file, if it does.
func existing(ctx context.Context, root *os.Root, name string, o offer) string {
	for n := 1; n <= maxCopies; n++ {
		info, err := root.Lstat(numbered(name, n))
		if err != nil {
			break
		}
		if info.Size() == o.Size && holds(ctx, root, numbered(name, n), o) {
			return numbered(name, n)
		}
	}
	return ""
}

func holds(ctx context.Context, root *os.Root, name string, o offer) bool {
	file, err := openRegular(root, name, os.O_RDONLY)
	if err != nil {
		return false
	}
	defer file.Close()
	sum, err := checksum(ctx, file, o.Size, nil)
	return err == nil && bytes.Equal(sum, o.Sum)
}

// publish gives a finished partial file the first free one of its names.
func publish(root *os.Root, partial, name string) (string, error) {
	for n := 1; n <= maxCopies; n++ {
		// Unlike Rename, Link never replaces anything.
		err := root.Link(partial, numbered(name, n))
		if err == nil {
			return numbered(name, n), root.Remove(partial)
		}
		if !errors.Is(err, fs.ErrExist) {
			err = moveToNew(root, partial, numbered(name, n))
		}
		if !errors.Is(err, fs.ErrExist) {
			return numbered(name, n), err
		}
	}
	return "", fmt.Errorf("%d files are already called %s", maxCopies, name)
}

// moveToNew is for file systems without links, such as FAT. It claims the name first.
func moveToNew(root *os.Root, from, to string) error {
	claim, err := root.OpenFile(to, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o666)
	if err != nil {
		return err
	}
	if err = claim.Close(); err == nil {
		err = root.Rename(from, to)
	}
	if err != nil {
		return errors.Join(err, root.Remove(to))
	}
	return nil
}
