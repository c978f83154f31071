package e2e

import (
	"os"
	"regexp"
	"syscall"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// The runtime takes a SIGSEGV from outside for a fatal error, and ends as it does after a panic.
func TestCrashUnderTheUnitDoesNotLookLikeAWrongCall(t *testing.T) {
	s := newSite(t, line(1))
	unit, err := os.ReadFile("../../../packaging/mchannel-relay.service")
	s.must(err)
	cmd := s.UserCommand(1, "prlimit", "--core=0", s.binary, "relay")
	for _, setting := range regexp.MustCompile(`(?m)^Environment=([^%\n]*)$`).FindAllSubmatch(unit, -1) {
		cmd.Env = append(cmd.Env, string(setting[1]))
	}
	relay := netlab.Spawn(t, cmd)
	relay.Stderr.WaitFor("relaying", waitLimit)
	relay.Signal(syscall.SIGSEGV)
	relay.Stderr.WaitFor("goroutine ", waitLimit)
	if code := relay.Wait(waitLimit); code == 2 {
		t.Errorf("the exit code is %d, which the unit does not restart", code)
	}
}
