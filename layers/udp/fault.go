package udp

import (
	"errors"
	"fmt"
	"runtime"
	"syscall"
	"time"
)

// lastingAfter is how long errors must go on, with no success, to be logged.
const lastingAfter = time.Second

// A fault follows the errors of one direction of a link.
type fault struct {
	failing  bool
	since    time.Duration
	text     string // Set once it has lasted.
	logged   bool
	loggedAs syscall.Errno
}

func (f *fault) clear() { f.failing, f.text = false, "" }

func (l *layer) failed(k *link, f *fault, verb string, err error) {
	if k.closed || !l.inUse(k) { // IPv6 may be forbidden where nobody needs it.
		return
	}
	if !f.failing {
		f.failing, f.since = true, l.Now()
	}
	if l.Now()-f.since < lastingAfter || f.text != "" {
		return
	}
	var errno syscall.Errno
	if errors.As(err, &errno) {
		err = errno // Without the address of the one packet.
	}
	f.text = fmt.Sprintf("The node cannot %s on %s: %v%s.", verb, k.name, err, trafficHint(err, runtime.GOOS))
	if !f.logged || f.loggedAs != errno {
		f.logged, f.loggedAs = true, errno
		l.Log.Warn().Msg(f.text)
	}
	l.watcher.poke()
}

const localNetworkPermission = "allow this program, or the terminal that runs it, " +
	"under System Settings > Privacy & Security > Local Network"

// systemHint names what a system asks of a program before it hears its neighbours.
func systemHint(system string) string {
	switch {
	case isApple(system):
		return "On macOS, " + localNetworkPermission + "."
	case system == "android":
		return "On Android, Wi-Fi usually drops broadcasts unless an app holds a WifiManager.MulticastLock."
	case system == "windows":
		return "On Windows, the firewall must let this program in on public networks too, since a new network counts as one."
	}
	return ""
}

func isApple(system string) bool { return system == "darwin" || system == "ios" }

// trafficHint names the likely cause of an error in sending or receiving.
func trafficHint(err error, system string) string {
	switch {
	case errors.Is(err, errHostUnreachable) && isApple(system):
		return "; macOS says so when the Local Network permission is missing: " + localNetworkPermission
	case errors.Is(err, errHostUnreachable), errors.Is(err, errNetUnreachable), errors.Is(err, errNetDown), isAddrMissing(err):
		return "; the interface has probably lost its connection, address or route, or a VPN has taken the route"
	case errors.Is(err, syscall.EPERM) && system == "android":
		return "; the app may lack the local network permission, or a VPN or battery saving forbids it"
	case errors.Is(err, errAccess), errors.Is(err, syscall.EPERM):
		return "; a firewall or VPN on this machine probably forbids it"
	case errors.Is(err, errNoBuffers):
		return "; the interface's queue is full, so the link is overloaded or its driver has stalled"
	case errors.Is(err, errTooLong):
		return "; the link's MTU is less than the system says, so lower the mtu parameter"
	}
	return ""
}

// openHint names the likely cause of an error in opening a socket.
func openHint(err error, port uint16) string {
	switch {
	case errors.Is(err, errAddrInUse):
		return "; another program holds the port, so stop it or give every node another bind_port"
	case errors.Is(err, errAccess) && port < 1024:
		return "; ports below 1024 need root or CAP_NET_BIND_SERVICE"
	case errors.Is(err, errAccess), errors.Is(err, syscall.EPERM):
		return "; the system reserves the port, or denies this program the network"
	case isAddrMissing(err):
		return "; the address is not ready yet"
	}
	return ""
}

func isAddrMissing(err error) bool { return errors.Is(err, errAddrMissing) }

func isPortRefused(err error) bool {
	return errors.Is(err, errAddrInUse) || errors.Is(err, errAccess) || errors.Is(err, syscall.EPERM)
}
