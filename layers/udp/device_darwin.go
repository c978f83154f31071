package udp

import (
	"net"

	"golang.org/x/sys/unix"
)

// inspect learns nothing here, so every device counts as a radio.
func inspect(*device, *net.Interface) {}

// hearOnlyDevice is only a wish: XNU may hand the socket other devices' broadcasts
// all the same, and the sender's subnet then tells them apart.
func hearOnlyDevice(fd handle, a binding) {
	_ = unix.SetsockoptInt(fd, unix.IPPROTO_IP, unix.IP_BOUND_IF, a.device)
}

// sharePort needs SO_REUSEPORT, since SO_REUSEADDR shares multicast addresses only.
func sharePort(fd handle) error {
	// Without this, only nodes of the same user can follow.
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSESHAREUID, 1)
	return unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_REUSEPORT, 1)
}
