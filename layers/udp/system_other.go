//go:build !linux

package udp

// loopbackBroadcasts is false where loopback carries multicast only.
const loopbackBroadcasts = false

// crossesSubnets is false where a unicast needs a route.
const crossesSubnets = false

// The system does not tell what it discards.
type discardCounter struct{}

func openDiscardCounter() *discardCounter     { return nil }
func (*discardCounter) count() (uint64, bool) { return 0, false }
func (*discardCounter) close()                {}

func fastestConn(s *socket) conn { return newPortableConn(s) }

func listDevices() ([]device, error) { return listInterfaces() }

// sendByDevice is not needed: macOS and Windows route by the source address.
func sendByDevice(handle, int) {}

// events never come, so the watcher polls.
type events struct{}

func subscribe() *events       { return nil }
func (*events) live() bool     { return false }
func (*events) forward(func()) {}
func (*events) close()         {}

// A process has one namespace here.
type namespace struct{}

func currentNamespace() *namespace { return nil }
func (*namespace) enter(f func())  { f() }
func (*namespace) close()          {}
