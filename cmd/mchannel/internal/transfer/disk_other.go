//go:build !linux && !darwin && !freebsd && !windows

package transfer

import (
	"errors"
	"os"
)

func diskOf(*os.Root) (disk, error) { return disk{}, errors.ErrUnsupported }
