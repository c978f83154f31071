package wifi

import (
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strconv"
	"testing"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

var (
	boot    = flag.Bool("vm", false, "boot a virtual machine with radios, which takes minutes")
	inGuest = flag.Bool("guest", false, "this is that machine; only the test itself sets this")
)

// radios is enough for each story to have machines that no other has touched.
const radios = 35

func TestWiFi(t *testing.T) {
	switch {
	case *inGuest:
		addUsers(t)
		t.Run("Apart", testApart)
		t.Run("Forwarding", testForwarding)
		t.Run("Hotspot", testHotspot)
		t.Run("Airtime", testAirtime)
	case *boot:
		runGuest(t)
	default:
		t.Skip("it boots a virtual machine; give -vm")
	}
}

// runGuest runs this test again in the virtual machine, with the same flags.
func runGuest(t *testing.T) {
	harness := sharedtest.Path(t, "wifi/wifi_vm.py")
	for _, tool := range []string{"python3", "apt-get", "qemu-system-x86_64"} {
		if _, err := exec.LookPath(tool); err != nil {
			sharedtest.Skip(t, err.Error())
		}
	}
	root, dir := sharedtest.Root(t), t.TempDir()
	program, tests, script := filepath.Join(dir, "mchannel"), filepath.Join(dir, "wifi.test"), filepath.Join(dir, "script")
	run := func(argv ...string) {
		cmd := exec.Command(argv[0], argv[1:]...)
		cmd.Dir, cmd.Stdout, cmd.Stderr = root, t.Output(), t.Output()
		cmd.Env = append(os.Environ(), "CGO_ENABLED=0")
		if err := cmd.Run(); err != nil {
			t.Fatalf("%s: %v", cmd, err)
		}
	}
	run("go", "build", "-o", program, "./cmd/mchannel")
	run("go", "test", "-c", "-o", tests, "./internal/test/wifi")
	command := fmt.Sprintf("wifi.test -guest -test.v -test.run '%s' -messages %d -every %v", flag.Lookup("test.run").Value, *messages, *every)
	must(t, os.WriteFile(script, []byte(command), 0o644))
	run("python3", harness, "--radios", strconv.Itoa(radios), "--memory", "2048", "--timeout", "1200",
		"--package", "network-manager", "--package", "wpasupplicant", "--package", "dbus",
		"--package", "dnsmasq-base", "--package", "tcpdump",
		"--copy", program, "--copy", tests, "--copy", filepath.Join(root, "docs", guide), script)
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
