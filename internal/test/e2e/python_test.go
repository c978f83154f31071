package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

func TestPythonExample(t *testing.T) {
	const python = "/usr/bin/python3"
	if _, err := os.Stat(python); err != nil && os.Getenv("CI") == "" {
		t.Skip("it needs ", python)
	}
	s := newSite(t, line(3))
	source, err := os.ReadFile("../../../examples/python/station.py")
	s.must(err)
	if lines := strings.Count(string(source), "\n"); lines >= 50 {
		t.Errorf("the example has %d lines", lines)
	}
	command := s.UserCommand(3, python, "-c", string(source), "rescue", "--name", "station")
	command.Env = append(command.Env, "PATH="+filepath.Dir(netlab.Binary(t))+":"+os.Getenv("PATH"))
	station := netlab.Spawn(t, command)
	s.relay(2)
	ana := s.start(1, "pipe rescue --name ana --json --wait 2")
	ana.Stdout.WaitFor(`"private":true,"text":"welcome, ana"`, waitLimit)
	ana.WriteLine(`{"text": "two\nlines"}`)
	station.Stdout.WaitFor(`'ana' says 'two\nlines'`, waitLimit)
	ana.WriteLine(`{"ask": true, "text": "time", "timeout": 60}`)
	ana.Stdout.WaitFor(`{"event":"reply","line":2,`, waitLimit)
	ana.WriteLine(`{"ask": true, "text": "date", "timeout": 60}`)
	ana.Stdout.WaitFor(`"error":"I only know \"time\""`, waitLimit)
}
