package main

import (
	"fmt"
	"net"
	"os"
	"runtime"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/layers/secure"
)

// pipeFile returns a path such as the shell gives for <(...), and its other end.
func pipeFile(t *testing.T) (string, *os.File) {
	t.Helper()
	if runtime.GOOS == "windows" {
		t.Skip("Windows has no /dev/fd")
	}
	r, w, err := os.Pipe()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _, _ = r.Close(), w.Close() })
	return fmt.Sprint("/dev/fd/", r.Fd()), w
}

func TestPropertiesFromAPipeCountBesideFlags(t *testing.T) {
	t.Parallel()
	path, w := pipeFile(t)
	fmt.Fprintln(w, "NODE_ID = 10.9.8.7")
	_ = w.Close()
	newMachine(t).run(cli.ExitOK, "pipe", "g", "--quit", "--config", path, "--name", "ana").notes("as ana (10.9.8.7)")
}

func TestKeyGivenAsPropertiesIsRefusedAndNotShown(t *testing.T) {
	t.Parallel()
	key := secure.NewKey().Reveal()
	newMachine(t).run(cli.ExitBadInput, "pipe", "g", "--quit", "--config", write(t, "mesh.key", key+"\n")).
		notes("mesh.key:1: this is a network key", "--key-file").noted(0, key)
}

func TestRunNamesTheFlagsThatAnEmulationIgnores(t *testing.T) {
	t.Parallel()
	m, key := newMachine(t), write(t, "mesh.key", secure.NewKey().Reveal())
	m.run(cli.ExitOK, "run", "--duration", "1", "--key-file", key).noted(0, "no effect")
	m.run(cli.ExitOK, "run", "--duration", "1", "--key-file", key, "--name", "ana", "--metrics", "0").notes("no effect (--name, --metrics)")
}

func TestChatFindsMistakesBeforeItAsksForAName(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.run(cli.ExitBadInput, "chat", "--no-browser", "--key-file", "nowhere.key").printedOnly("").notes("nowhere.key")
	m.run(cli.ExitBadInput, "chat", "--no-browser", "--metrics", "x").printedOnly("").notes("--metrics")
}

func TestInterruptedJobsFail(t *testing.T) {
	t.Parallel()
	silent, _ := pipeFile(t)
	for _, c := range []struct {
		want string
		args []string
	}{
		{"while reading the graph", []string{"graph", "-"}},
		{"while reading the graph", []string{"emulate", "-"}},
		{"while reading the graph", []string{"routes", "-", "--from", "1"}},
		{"while reading the settings", []string{"relay", "--config", silent}},
		{"while reading the settings", []string{"relay", "--key-file", silent}},
		{"there are no routes", []string{"routes", "village", "--from", "1", "--at", "100h"}},
		{"there is no report", []string{"run", "--duration", "10h"}},
	} {
		input, _ := keyboard(t)
		job := newMachine(t).start(input, c.args...)
		job.interrupt()
		job.exits(cli.ExitFailed).printedOnly("").notes(c.want)
	}
}

func TestBusyPortNamesTheProperty(t *testing.T) {
	t.Parallel()
	if runtime.GOOS != "linux" {
		t.Skip("only Linux binds loopback's broadcast address")
	}
	m := newMachine(t)
	other, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 255, 255, 255), Port: m.port})
	if err != nil {
		t.Fatal(err)
	}
	defer other.Close()
	m.run(cli.ExitFailed, "relay").notes("another program holds the port", "UNICAST_PORT")
}

func TestUnitDoesNotRestartOnAWrongSetting(t *testing.T) {
	if want := fmt.Sprintf("\nRestartPreventExitStatus=%d\n", cli.ExitBadInput); !strings.Contains(read(t, "../../packaging/mchannel-relay.service"), want) {
		t.Errorf("the unit lacks %q", want)
	}
}

func TestAnEmptyKeyFileGetsAWarning(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.run(cli.ExitOK, "routes", "village", "--from", "1", "--set", "KEY_FILE=").noted(1, "nothing is encrypted")
	m.run(cli.ExitOK, "routes", "village", "--from", "1").noted(0, "nothing is encrypted")
}
