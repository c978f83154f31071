package transfer

import "golang.org/x/sys/unix"

func format(s *unix.Statfs_t) (block int64, fat bool) {
	return int64(s.Frsize), s.Type == unix.MSDOS_SUPER_MAGIC //nolint:unconvert // It has 32 bits on some processors.
}
