//go:build unix && !linux && !darwin

package udp

import (
	"net"

	"golang.org/x/sys/unix"
)

// inspect learns nothing here, so every device counts as a radio.
func inspect(*device, *net.Interface) {}

// hearOnlyDevice has no option to set; the sender's subnet tells devices apart.
func hearOnlyDevice(handle, binding) {}

// sharePort needs SO_REUSEPORT, since SO_REUSEADDR shares multicast addresses only.
func sharePort(fd handle) error { return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1) }
