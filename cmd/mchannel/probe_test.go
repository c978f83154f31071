package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

var idPattern = regexp.MustCompile(`\((\d+\.\d+\.\d+\.\d+)\)`)

// id waits for a relay or pipe to announce its id.
func (c *call) id() string {
	c.t.Helper()
	c.notes(" as ")
	return idPattern.FindStringSubmatch(c.stderr.String())[1]
}

func TestStatus(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.environ = append(m.environ, "MCHANNEL_NODE_ID=10.1.2.3", "MCHANNEL_NODE_NAME=a\x1b\u009bna")
	m.start(nil, "pipe", "rescue")
	var got struct {
		Self  struct{ ID, Name string }
		Nodes []struct {
			ID, Name     string
			Hops         int
			Groups, Path []string
		}
	}
	c := m.run(cli.ExitOK, "status", "--json").prints(`a\u001b\u009bna`)
	if err := json.Unmarshal([]byte(c.stdout.String()), &got); err != nil || len(got.Nodes) != 1 {
		c.fatalf("should list one node (%v)", err)
	}
	if n := got.Nodes[0]; n.ID != "10.1.2.3" || n.Hops != 1 || !slices.Equal(n.Groups, []string{"rescue"}) ||
		!slices.Equal(n.Path, []string{got.Self.ID, n.ID}) || got.Self.ID == n.ID || !strings.HasPrefix(got.Self.Name, "status@") {
		c.fatalf("gave %+v", got)
	}
	m.run(cli.ExitOK, "status", "--tables").prints(`a\x1b\u009bna  10.1.2.3  1`, "rescue", "NEIGHBOUR", "\n== ")
	path := write(t, "site.json", m.run(cli.ExitOK, "status", "--netjson").stdout.String())
	m.run(cli.ExitOK, "graph", path, "--json").hasNumbers(map[string]float64{"nodes": 2, "links": 1})
}

func TestNobodyHeard(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for _, line := range []string{"status --wait 0.2", "ping ana --wait 200ms"} {
		m.run(cli.ExitFailed, strings.Fields(line)...).printedOnly("").notes("127.0.0.1", fmt.Sprint(m.port), "no other node was heard")
	}
	m.run(cli.ExitFailed, "status", "--wait", "0.2", "--json").prints(`"nodes": []`)
}

func TestPing(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.start(nil, "relay", "--name", "roof")
	first, second := m.start(nil, "relay", "--name", "twin").id(), m.start(nil, "relay", "--name", "twin").id()
	m.run(cli.ExitOK, "ping", "ROOF", "--name", "me", "-c", "2", "-i", "10ms").prints("2: roof", "1 hop: me > roof", "2 of 2 answered")
	m.run(cli.ExitBadInput, "ping", "twin").notes("ambiguous", first, second)
	m.run(cli.ExitOK, "ping", second, "-c", "1").prints("twin (" + second + ")")
	m.run(cli.ExitFailed, "ping", "rof", "--wait", "2s").notes(`"rof"; heard: roof, twin, twin`)
}

func TestIDIsKeptPerName(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	once := func(name string) *call { return m.run(cli.ExitOK, "pipe", "g", "--quit", "--name", name) }
	state := t.TempDir()
	m.environ = append(m.environ, "XDG_STATE_HOME="+state)
	if ana, again, ben := once("ana").id(), once("ana").id(), once("ben").id(); ana != again || ana == ben {
		t.Errorf("ana had the ids %s and %s, and ben %s", ana, again, ben)
	}

	files, _ := filepath.Glob(filepath.Join(state, "mchannel", "*.id"))
	for _, file := range files {
		if err := os.WriteFile(file, []byte("damaged"), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	once("ana").notes("warning: using a random id", "delete the file")

	m.environ = append(m.environ, "XDG_STATE_HOME="+write(t, "not-a-folder", ""))
	if a, b := once("ana").noted(0, "warning").id(), once("ana").id(); a == b {
		t.Errorf("with nowhere to keep it, the id was %s twice", a)
	}
}

func TestMetrics(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	ben := m.start(nil, "pipe", "g", "--metrics", "0").notes("/metrics")
	m.start(strings.NewReader("1\n2\n"), "pipe", "g", "--wait", "2", "--quit").exits(cli.ExitOK)
	address := regexp.MustCompile(`127\.0\.0\.1:\d+`).FindString(ben.prints("\t2\n").stderr.String())
	response, err := http.Get("http://" + address + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	page, err := io.ReadAll(response.Body)
	const want = "# TYPE mchannel_channel_messages_received_total counter\nmchannel_channel_messages_received_total 2\n"
	if err != nil || !strings.Contains(string(page), want) {
		t.Errorf("error %v, page:\n%s", err, page)
	}
	m.run(cli.ExitFailed, "relay", "--metrics", address).notes("--metrics", address)
}
