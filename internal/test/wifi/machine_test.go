package wifi

import (
	"fmt"
	"os"
	"os/exec"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// waitLimit allows for an emulated processor on a busy host.
const waitLimit = 2 * time.Minute

// A machine is one radio's network namespace, with a name, a home and a D-Bus of its own.
type machine struct {
	t          *testing.T
	radio      int
	name, home string
}

var radiosTaken int

// newMachines returns n bare machines, all out of each other's range.
func newMachines(t *testing.T, n int) []*machine {
	if radiosTaken+n > radios {
		t.Fatalf("the guest has only %d radios", radios)
	}
	inRange(t)
	machines := make([]*machine, n)
	for i := range machines {
		radiosTaken++
		m := &machine{t: t, radio: radiosTaken, name: fmt.Sprintf("n%02d", radiosTaken)}
		m.home = "/tmp/" + m.name
		m.run("mkdir -m 777 " + m.home)
		t.Cleanup(func() { m.run("ip link set wlan0 down") }) // Its beacons would cost time.
		machines[i] = m
	}
	return machines
}

// inRange lets the machines of each set hear each other, and no others.
func inRange(t *testing.T, sets ...[]*machine) {
	var pairs []string
	for _, set := range sets {
		for i, a := range set {
			for _, b := range set[:i] {
				pairs = append(pairs, fmt.Sprintf("%d-%d", a.radio, b.radio))
			}
		}
	}
	finish(t, netlab.Spawn(t, exec.Command("links", pairs...)))
}

// inLine lets each machine hear only the one before it and the one after.
func inLine(t *testing.T, machines []*machine) {
	var sets [][]*machine
	for i := range len(machines) - 1 {
		sets = append(sets, machines[i:i+2])
	}
	inRange(t, sets...)
}

// addUsers gives the guest those that D-Bus, dnsmasq and the nodes run as.
func addUsers(t *testing.T) {
	must(t, os.WriteFile("/etc/passwd", []byte("root:x:0:0::/root:/bin/dash\nmessagebus:x:100:100::/:\nnobody:x:65534:65534::/:/bin/dash\n"), 0o644))
	must(t, os.WriteFile("/etc/group", []byte("root:x:0:\ndip:x:30:\nmessagebus:x:100:\nnogroup:x:65534:\n"), 0o644))
}

func (m *machine) command(argv ...string) *exec.Cmd {
	cmd := exec.Command("on", append([]string{strconv.Itoa(m.radio)}, argv...)...)
	cmd.Env = append(os.Environ(), "HOME="+m.home, "MCHANNEL_NODE_NAME="+m.name, "DBUS_SYSTEM_BUS_ADDRESS=unix:path="+m.home+"/bus")
	return cmd
}

// start runs a script as root. The first line that fails ends it.
func (m *machine) start(script string) *netlab.Process {
	return netlab.Spawn(m.t, m.command("dash", "-ec", script))
}

// run is start, and returns the output of a script that must succeed.
func (m *machine) run(script string) string {
	m.t.Helper()
	cmd := m.command("timeout", strconv.Itoa(int(waitLimit.Seconds())), "dash", "-ec", script)
	out, err := cmd.CombinedOutput()
	if err != nil {
		m.t.Fatalf("%s: %v\n%s", cmd, err, out)
	}
	return string(out)
}

// node runs a command without privileges, with the machine's name for the guide's NAME.
func (m *machine) node(command string) *netlab.Process {
	command = strings.Replace(command, "--name NAME", "--name "+m.name, 1)
	return netlab.Spawn(m.t, m.command("su", "-m", "nobody", "-c", "exec "+command))
}

// startNetworkManager returns once it has the radio.
func (m *machine) startNetworkManager() {
	m.start(`exec dbus-daemon --system --nofork --nopidfile --print-address --address "$DBUS_SYSTEM_BUS_ADDRESS"`).
		Stdout.WaitFor("unix:", waitLimit)
	m.start("exec wpa_supplicant -u")
	// With /sys read-only it takes the machine for a container, and does not wait for udev.
	m.start(`
		for folder in /run /var/lib/NetworkManager /var/lib/misc /etc/NetworkManager/system-connections; do
			mkdir -p $folder
			mount -t tmpfs own $folder
		done
		mount -o remount,ro /sys
		exec NetworkManager --debug`).Stderr.WaitFor("(wlan0): state change: unavailable -> disconnected", waitLimit)
}

// follow has the machines follow the guide side by side. They take the recipes in turn.
func follow(t *testing.T, machines []*machine, recipes ...string) {
	t.Helper()
	var scripts []*netlab.Process
	for i, m := range machines {
		script := recipe(t, recipes[i%len(recipes)])
		if strings.HasPrefix(script, "nmcli") {
			m.startNetworkManager()
		}
		scripts = append(scripts, m.start(script))
	}
	for _, script := range scripts {
		finish(t, script)
	}
}

// finish waits for a process that must succeed.
func finish(t *testing.T, p *netlab.Process) {
	t.Helper()
	if code := p.Wait(waitLimit); code != 0 {
		t.Fatalf("exit code %d:\n%s%s", code, p.Stdout, p.Stderr)
	}
}

// eventually waits for a condition.
func eventually(t *testing.T, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(waitLimit); !holds(); time.Sleep(200 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("waited %v until %s", waitLimit, what)
		}
	}
}
