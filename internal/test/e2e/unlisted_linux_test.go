package e2e

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"strings"
	"testing"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// With withoutNetlink as its first argument, the test binary runs the rest as a command
// that may not open netlink sockets, and so cannot list the interfaces.
const withoutNetlink = "without-netlink"

func init() {
	if len(os.Args) > 2 && os.Args[1] == withoutNetlink {
		panic(execWithoutNetlink(os.Args[2:]))
	}
}

func execWithoutNetlink(argv []string) error {
	runtime.LockOSThread() // The filter is this thread's.
	const load, jumpIfEqual = unix.BPF_LD | unix.BPF_W | unix.BPF_ABS, unix.BPF_JMP | unix.BPF_JEQ | unix.BPF_K
	const call, firstArgument = 0, 16 // Offsets in seccomp_data, on a little-endian machine.
	filter := []unix.SockFilter{
		{Code: load, K: call},
		{Code: jumpIfEqual, K: unix.SYS_SOCKET, Jf: 3},
		{Code: load, K: firstArgument},
		{Code: jumpIfEqual, K: unix.AF_NETLINK, Jf: 1},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ERRNO | uint32(unix.EACCES)},
		{Code: unix.BPF_RET, K: unix.SECCOMP_RET_ALLOW},
	}
	program := &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}
	if _, _, errno := unix.Syscall(unix.SYS_SECCOMP, unix.SECCOMP_SET_MODE_FILTER, 0, uintptr(unsafe.Pointer(program))); errno != 0 {
		return errors.Join(errors.New("seccomp"), errno)
	}
	return unix.Exec(argv[0], argv, os.Environ())
}

// The caller's list starts with its own address, as one that all nodes share would.
func TestPeersWhereListingInterfacesIsForbidden(t *testing.T) {
	s := newSite(t, netlab.Config{Nodes: 2})
	network := s.routed(1, 2)
	self, err := os.Executable()
	s.must(err)
	args := fmt.Sprintf("pipe rescue --name n2 --wait 2 -v --peer %v --peer %v", network.Addr(2), network.Addr(1))
	cmd := s.Command(2, append([]string{self, withoutNetlink, s.binary}, strings.Fields(args)...)...)
	cmd.Env = append(cmd.Env, "XDG_STATE_HOME="+s.Home(2))
	seed, caller := s.pipe(1, "--peer-listen 5035"), &typist{Process: netlab.Spawn(t, cmd)}
	caller.Stderr.WaitFor("permission denied", waitLimit)
	seed.Stdout.WaitFor(caller.next(), waitLimit)

	s.ip(2, "address flush dev eth0")
	s.ip(2, "address add 10.78.9.2/16 dev eth0")
	seed.Stdout.WaitFor(caller.next(), waitLimit)
}
