//go:build !linux

package file

func release(uintptr, int64) {}
