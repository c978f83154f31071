//go:build darwin || freebsd

package transfer

import (
	"strings"

	"golang.org/x/sys/unix"
)

func format(s *unix.Statfs_t) (block int64, fat bool) {
	return int64(s.Bsize), strings.HasPrefix(unix.ByteSliceToString(s.Fstypename[:]), "msdos")
}
