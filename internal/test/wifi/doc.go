// Package wifi tests the mchannel binary and the Linux recipes of docs/field-guide.md on
// Linux's own 802.11 stack, with mac80211_hwsim radios in a virtual machine:
//
//	go test -v ./internal/test/wifi -vm
//
// The test copies itself into the guest and runs there. It needs Debian on amd64 with
// current package lists, Python, qemu-system-x86 and ../shared/wifi, but not root.
package wifi
