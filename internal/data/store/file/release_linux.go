package file

import "syscall"

// release takes mapped pages of a file out of the program's memory. They stay in the system's cache.
func release(start uintptr, size int64) {
	_, _, _ = syscall.Syscall(syscall.SYS_MADVISE, start, uintptr(size), syscall.MADV_DONTNEED) // It is only advice.
}
