//go:build linux || darwin || freebsd

package transfer

import (
	"errors"
	"os"

	"golang.org/x/sys/unix"
)

func diskOf(root *os.Root) (disk, error) {
	folder, err := root.Open(".")
	if err != nil {
		return disk{}, err
	}
	defer folder.Close()
	var s unix.Statfs_t
	if err := unix.Fstatfs(int(folder.Fd()), &s); err != nil {
		return disk{}, err
	}
	if s.Blocks == 0 { // As on ramfs, and on FUSE without statfs.
		return disk{}, errors.ErrUnsupported
	}
	block, fat := format(&s)
	// A block of over 4 KiB is more often a unit of transfer, as on NFS, than what a small file takes.
	return disk{free: int64(s.Bavail) * block, block: min(block, usualBlock), fat: fat}, nil
}
