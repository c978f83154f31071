package transfer

import (
	"os"
	"strings"

	"golang.org/x/sys/windows"
)

func diskOf(root *os.Root) (disk, error) {
	folder, err := root.Open(".")
	if err != nil {
		return disk{}, err
	}
	defer folder.Close()
	path, err := windows.UTF16PtrFromString(strings.TrimRight(root.Name(), `\/`) + `\`) // A share's name must end so.
	if err != nil {
		return disk{}, err
	}
	var free uint64 // For this user, within any quota.
	if err := windows.GetDiskFreeSpaceEx(path, &free, nil, nil); err != nil {
		return disk{}, err
	}
	var format [windows.MAX_PATH + 1]uint16
	// Some network drives do not tell their format, which then stays empty.
	_ = windows.GetVolumeInformationByHandle(windows.Handle(folder.Fd()), nil, 0, nil, nil, nil, &format[0], uint32(len(format)))
	return disk{free: int64(free), block: usualBlock, fat: strings.HasPrefix(windows.UTF16ToString(format[:]), "FAT")}, nil
}
