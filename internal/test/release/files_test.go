package release

import (
	"bytes"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/conf"
	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

func equal(t *testing.T, what string, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("%s:\n got %+v\nwant %+v", what, got, want)
	}
}

func glob(t *testing.T, pattern string, atLeast int) []string {
	t.Helper()
	paths, err := filepath.Glob(pattern)
	if len(paths) < atLeast {
		t.Fatalf("%s matches only %q: %v", pattern, paths, err)
	}
	return paths
}

// The nodes of bothWays show that the key also seals as it did.
func TestKeyFileOpens(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		keys, err := secure.ReadKeys(r.file("mesh.key"))
		if err != nil || len(keys) != 1 {
			t.Fatalf("got %d keys, %v", len(keys), err)
		}
		equal(t, "the key", keys[0].Reveal(), strings.TrimSpace(string(read(t, r.file("mesh.key")))))
	})
}

func TestPropertiesOpen(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		path := r.file("default.properties")
		p, err := conf.Load(conf.Sources{File: path})
		must(t, err)
		if len(p.Notes) > 0 {
			t.Errorf("it drew the notes %q", p.Notes)
		}
		// The values are also the defaults, so only their origin shows that they were read.
		for key, c := range map[string]struct{ got, want any }{
			"EMULATED":           {p.Emulated, true},
			"APPLICATION":        {p.Application, "SimpleSender"},
			"CHANNEL_ID":         {p.ChannelID, "mchannel"},
			"COMM_LOG":           {p.CommLog, false},
			"COMM_LOG_FILE":      {p.CommLogFile, "mchannel-comm.jsonl"},
			"RELIABILITY":        {p.Reliability, true},
			"MULTICAST_PROTOCOL": {p.MulticastProtocol, "OMOLSR"},
			"SENDING_PROB":       {p.SendingProb, 1.0},
			"UNICAST_PORT":       {p.UnicastPort, 5034},
			"GRAPH_FILE":         {p.GraphFile, "graphs/rescue.tim"},
			"EMULATION_TASKS":    {p.EmulationTasks, []string{"TopologyChanges", "MembershipStats", "CommunicationStats"}},
		} {
			equal(t, key, c.got, c.want)
			if !strings.Contains(p.Origin(key), path) {
				t.Errorf("%s came from %s", key, p.Origin(key))
			}
		}
		graph, _, err := p.OpenGraph()
		must(t, err)
		must(t, graph.Close())
	})
}

// The release saved testdata/site.net in each format.
func TestSavedGraphsOpen(t *testing.T) {
	want := &topology.Graph{
		Name: "site",
		Vertices: []topology.Vertex{
			{Label: "base camp", X: 0.1, Y: 0.5},
			{Label: "çà 水", X: 0.25, Y: 0.75},
			{Label: "roof", X: 0.5, Y: 0.5},
			{Label: "van", X: 0.9, Y: 0.125, Up: []topology.Interval{{Start: 10 * time.Second, End: topology.Forever}}},
		},
		Links: []topology.Link{
			{From: 1, To: 2, Settings: topology.Settings{
				Loss: 0.1, LossBack: 0.3, Delay: 4 * time.Millisecond, Jitter: 500 * time.Microsecond, Bandwidth: 2_000_000,
				Cost: 3, Net: "wifi", BroadcastDelay: 300 * time.Millisecond, BroadcastLoss: 0.5,
			}},
			{From: 2, To: 3, Up: []topology.Interval{{End: 30 * time.Second}, {Start: 60500 * time.Millisecond, End: topology.Forever}}},
			{From: 3, To: 4, OneWay: true},
		},
	}
	eachRelease(t, func(t *testing.T, r release) {
		for _, path := range glob(t, r.file("site.*"), 4) {
			got, err := topology.Load(path)
			must(t, err)
			equal(t, path, got, want)
		}
		seen, err := topology.Load(r.file("status.json"))
		must(t, err)
		equal(t, "the nodes that status saw", seen.Vertices, []topology.Vertex{{Label: "cy"}, {Label: "ana"}, {Label: "ana"}})
		equal(t, "the pairs that status saw", seen.Pairs(), 3)
	})
}

func TestShippedGraphsAreDescribedAsTheReleaseDid(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		if testing.Short() {
			t.Skip("it builds the command")
		}
		for _, summary := range glob(t, r.file("samples/*.summary"), 3) {
			out, err := exec.Command(netlab.Binary(t), "graph", strings.TrimSuffix(summary, ".summary"), "--json").Output()
			must(t, err)
			var got, want map[string]any
			must(t, json.Unmarshal(out, &got))
			must(t, json.Unmarshal(read(t, summary), &want))
			for key := range want {
				equal(t, summary+": "+key, got[key], want[key])
			}
		}
	})
}

// install copies a folder that the release wrote into a node's home, as the node's user.
func install(t *testing.T, lab *netlab.Lab, node int, from, to string) {
	t.Helper()
	must(t, os.CopyFS(filepath.Join(lab.Home(node), to), os.DirFS(from)))
	must(t, lab.Run(node, "chown", "-R", "--reference", lab.Home(node), lab.Home(node)))
}

func run(t *testing.T, lab *netlab.Lab, node int, args string) *netlab.Process {
	t.Helper()
	return netlab.Spawn(t, lab.UserCommand(node, append([]string{netlab.Binary(t)}, strings.Fields(args)...)...))
}

func TestStateFolderGivesTheSameIDs(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		lab := newLab(t, 1)
		install(t, lab, 1, r.file("state"), ".local/state")
		// The first file has the id of the first node of that name, and the second its twin's.
		for _, path := range glob(t, r.file("state/mchannel/*.id"), 2) {
			note := run(t, lab, 1, "relay --name ana").Stderr.WaitFor("relaying as", waitLimit)
			if want := fmt.Sprintf("ana (%s)", bytes.TrimSpace(read(t, path))); !strings.Contains(note, want) {
				t.Errorf("the note is %q, want %s", note, want)
			}
		}
	})
}

func TestStateFolderGainsAKeyAndKeepsItsID(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		dir := t.TempDir()
		must(t, os.CopyFS(dir, os.DirFS(r.file("state/mchannel"))))
		conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
		must(t, err)
		config := mchannel.Config{Name: "ana", StateDir: dir, Interfaces: []string{"127.0.0.1"}, Port: conn.LocalAddr().(*net.UDPAddr).Port}
		must(t, conn.Close())
		var keys []mchannel.PublicKey
		for _, path := range glob(t, r.file("state/mchannel/*.id"), 2) {
			node, err := mchannel.Start(config)
			must(t, err)
			defer node.Close()
			equal(t, "the id", node.Self().ID()+"\n", string(read(t, path)))
			equal(t, "the id's file", read(t, dir, filepath.Base(path)), read(t, path))
			keys = append(keys, node.Identity().Key())
		}
		kept, err := mchannel.OpenIdentity(dir, "ana")
		must(t, err)
		equal(t, "the keys", keys, []mchannel.PublicKey{kept.Key(), kept.Key()})
	})
}

func TestBrokenOffTransferResumes(t *testing.T) {
	var numbers []byte
	for n := range 100_000 {
		numbers = fmt.Appendln(numbers, n+1)
	}
	eachRelease(t, func(t *testing.T, r release) {
		lab := newLab(t, 2)
		install(t, lab, 2, r.file("inbox"), "inbox")
		must(t, os.WriteFile(filepath.Join(lab.Home(1), "numbers.txt"), numbers, 0o644))
		receiver := run(t, lab, 2, "receive-files inbox --name bo --count 1")
		exitsWell(t, run(t, lab, 1, fmt.Sprint("send-file numbers.txt bo --wait ", waitLimit)))
		exitsWell(t, receiver)
		receiver.Stderr.WaitFor("resumed after", waitLimit)
		if !bytes.Equal(read(t, lab.Home(2), "inbox/numbers.txt"), numbers) {
			t.Error("the file that arrived is not the one that was sent")
		}
	})
}
