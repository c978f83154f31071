package netlab

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"runtime"
	"syscall"

	"golang.org/x/sys/unix"
)

func permitted() error {
	if os.Geteuid() != 0 {
		return errors.New("only root can make network namespaces")
	}
	return nil
}

func dieWithParent(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Pdeathsig: syscall.SIGKILL}
}

// inNamespace calls f on the calling goroutine, so that f may panic or fail a test.
func inNamespace(name string, f func()) error {
	target, err := os.Open(namespacePath(name))
	if err != nil {
		return err
	}
	defer target.Close()

	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open("/proc/thread-self/ns/net")
	if err != nil {
		return err
	}
	defer home.Close()
	if err := unix.Setns(int(target.Fd()), unix.CLONE_NEWNET); err != nil {
		return fmt.Errorf("entering %s: %w", name, err)
	}
	defer func() {
		if err := unix.Setns(int(home.Fd()), unix.CLONE_NEWNET); err != nil {
			// Other goroutines would go on to use this thread, in the wrong network.
			panic(fmt.Sprintf("netlab: cannot leave %s: %v", name, err))
		}
	}()
	f()
	return nil
}
