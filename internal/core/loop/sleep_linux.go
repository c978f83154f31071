package loop

import (
	"unsafe"

	"golang.org/x/sys/unix"
)

const withSleep, withoutSleep = unix.CLOCK_BOOTTIME, unix.CLOCK_MONOTONIC

// readClock makes a raw system call. Telling the scheduler would wake its monitor thread for
// each beacon that an idle node hears.
func readClock(id int32, t *unix.Timespec) error {
	if _, _, errno := unix.RawSyscall(unix.SYS_CLOCK_GETTIME, uintptr(id), uintptr(unsafe.Pointer(t)), 0); errno != 0 {
		return errno
	}
	return nil
}
