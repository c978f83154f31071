package conf

import (
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
	"unicode"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

// inFolder makes the given files in a new working directory.
func inFolder(t *testing.T, files map[string]string) {
	t.Helper()
	t.Chdir(t.TempDir())
	for name, text := range files {
		if err := errors.Join(os.MkdirAll(filepath.Dir(name), 0o755), os.WriteFile(name, []byte(text), 0o644)); err != nil {
			t.Fatal(err)
		}
	}
}

func load(t *testing.T, src Sources) *Properties {
	t.Helper()
	p, err := Load(src)
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func equal(t *testing.T, got, want any) {
	t.Helper()
	if !reflect.DeepEqual(got, want) {
		t.Errorf("got  %#v\nwant %#v", got, want)
	}
}

func TestDefaults(t *testing.T) {
	inFolder(t, map[string]string{"conf": "a file, not the folder"})
	p := load(t, Sources{})
	for key := range setters {
		if !strings.HasPrefix(p.Origin(key), builtIn+":") {
			t.Errorf("the shipped file lacks %s", key)
		}
	}
	p.origins = nil
	equal(t, *p, Properties{
		Emulated: true, UnicastPort: 5034, Reliability: true, MulticastProtocol: "OMOLSR",
		CommLogFile: "mchannel-comm.jsonl", GraphFile: "graphs/rescue.tim", Application: "SimpleSender", SendingProb: 1, ChannelID: "mchannel",
		EmulationTasks: []string{"TopologyChanges", "MembershipStats", "CommunicationStats"},
		LowBattery:     20, JournalBytes: 256 << 20, JournalAge: 30 * 24 * time.Hour,
	})
}

func TestEveryKeyIsDocumented(t *testing.T) {
	page, err := os.ReadFile("../docs/configuration.md")
	if err != nil {
		t.Fatal(err)
	}
	for key := range setters {
		if !strings.Contains(string(page), "| `"+key+"` |") {
			t.Errorf("%s has no row", key)
		}
	}
}

func TestJavaFile(t *testing.T) {
	p := load(t, Sources{File: sharedtest.Path(t, "pajek/original/omolsr.properties")})
	equal(t, []any{p.Emulated, p.Application, p.ChannelID, p.SendingProb}, []any{false, "AppTest", "URV_CHANNEL", 1.0})
	if len(p.Notes) != 1 || !strings.Contains(p.Notes[0], strings.Join(javaKeys, ", ")) {
		t.Errorf("notes: %q", p.Notes)
	}
}

func TestPrecedence(t *testing.T) {
	inFolder(t, map[string]string{usualFile: "NODE_NAME=file\nCHANNEL_ID=file\nSTACK=file\n"})
	p := load(t, Sources{
		Env: []string{"MCHANNEL_NODE_NAME=env", "MCHANNEL_CHANNEL_ID=env", "MCHANNEL_STACK=", "STACK=other"},
		Set: []string{"node_name = flag"},
	})
	equal(t, []any{p.NodeName, p.ChannelID, p.Stack, p.UnicastPort}, []any{"flag", "env", "file", 5034})
	equal(t, []string{p.Origin("node_name"), p.Origin("CHANNEL_ID"), p.Origin("STACK")},
		[]string{"--set", "MCHANNEL_CHANNEL_ID", filepath.FromSlash(usualFile) + ":3"})
}

func TestSyntax(t *testing.T) {
	for text, want := range map[string]string{
		"node_name:a  \t":                       "a",
		"  Node-Name a b":                       "a b",
		"NODE_NAME\u00a0=\u00a0a\u200b":         "a",
		"[node]\n! c\n; c\n# c \\\nNODE_NAME=a": "a",
		"NODE_NAME=a\\\r\n   b\r\n":             "ab",
		"NODE_NAME=a\\ \n# b\\\n c\\":           "ac",
		"NODE_NAME=${HOME} ${":                  "${HOME} ${",
		"# N\xfaria\nNODE_NAME=a":               "a",
		`NODE_NAME=N\u00faria \ud83d\ude91`:     "Núria 🚑",
		`NODE_NAME=C:\users\new\town.net`:       `C:\users\new\town.net`,
		`NODE_NAME=C\:\\users\\new\\town.net`:   `C:\users\new\town.net`,
		`NODE_NAME=\\server\share`:              `\\server\share`,
		"NODE_NAME=team #2 # the second":        "team #2",
		"NODE_NAME= # none":                     "",
		`NODE_NAME=" a # b " # quoted`:          " a # b ",
		"\xff\xfe" + strings.Join(strings.Split("NODE_NAME=a", ""), "\x00") + "\x00": "a",
	} {
		inFolder(t, map[string]string{"p": text})
		if p := load(t, Sources{File: "p"}); p.NodeName != want || p.Notes != nil {
			t.Errorf("%q gave %q, notes %q; want %q", text, p.NodeName, p.Notes, want)
		}
	}
}

func TestValues(t *testing.T) {
	p := load(t, Sources{Set: []string{
		"COMM_LOG=tRuE", "SENDING_PROB=0,5", "EMULATION_TASKS=a.b.OneTask, Two,", "MULTICAST_PROTOCOL=OMOLSR(a=0.5)",
		"INTERFACES=Wi-Fi 2, eth0", "PEERS=a, b:1 fe80::1%eth0;[::1]:7",
	}})
	equal(t, []any{p.CommLog, p.SendingProb, p.EmulationTasks, p.MulticastProtocol, p.Interfaces, p.Peers}, []any{
		true, 0.5, []string{"OneTask", "Two"}, "OMOLSR(a=0.5)",
		[]string{"Wi-Fi 2", "eth0"}, []string{"a", "b:1", "fe80::1%eth0", "[::1]:7"},
	})
}

func TestErrors(t *testing.T) {
	for line, want := range map[string]string{
		"emulated = maybe":                      `p:2: EMULATED cannot be "maybe": use TRUE or FALSE`,
		"UNICAST_PORT = 65536":                  "p:2: UNICAST_PORT cannot be \"65536\": use a port from 1 to 65535",
		"SENDING_PROB = NaN":                    "from 0 to 1",
		"SENDING_PROB = 90":                     "from 0 to 1",
		"NODE_ID = ::1":                         "like an IPv4 address",
		"NODE_NAME=" + strings.Repeat("é", 128): "255 bytes at most",
		"CHANNEL_ID =":                          "name a group",
		"APPLICATION = urv.":                    "name an application",
		"PEERS = a, b:0":                        `unlike "b:0"`,
		"*Vertices 3":                           "p:2: expected KEY = VALUE",
		"KEY_FILE = C:\\keys\\\nSTACK = x":      "p:2: the backslash",
		"\x00\x00\x00":                          "p: not a text file",
		strings.Repeat("#", maxFileSize):        "1 MiB at most",
	} {
		inFolder(t, map[string]string{"p": "# settings\n" + line})
		if _, err := Load(Sources{File: "p"}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%.40q: %v; want %q", line, err, want)
		}
	}
	if _, err := Load(Sources{File: "absent"}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("a missing file: %v", err)
	}
	if _, err := Load(Sources{Set: []string{"EMULATED"}}); err == nil || !strings.Contains(err.Error(), "KEY=VALUE") {
		t.Errorf("--set without a value: %v", err)
	}
}

func TestNotes(t *testing.T) {
	inFolder(t, map[string]string{"p": "STACK=a\nSTACK=b\nRELIABILIY=TRUE\n"})
	p := load(t, Sources{File: "p", Env: []string{"MCHANNEL_PEER=a", "MCHANNEL_SOMETHING_ELSE=1"}, Set: []string{"port=1"}})
	equal(t, p.Notes, []string{
		"p:2: STACK is set again, which replaces the value at p:1",
		`p:3: unknown key "RELIABILIY" is ignored; the nearest known key is RELIABILITY`,
		`MCHANNEL_PEER: unknown key "PEER" is ignored; the nearest known key is PEERS`,
		`--set: unknown key "port" is ignored; the nearest known key is UNICAST_PORT`,
	})
}

func TestDoubtfulFilesGetANote(t *testing.T) {
	for text, want := range map[string]string{"": "sets nothing", "NODE_NAME=N\xfaria": `in Windows-1252, as "Núria"`} {
		inFolder(t, map[string]string{"p": text})
		if notes := load(t, Sources{File: "p"}).Notes; len(notes) != 1 || !strings.Contains(notes[0], want) {
			t.Errorf("%q: notes %q; want %q", text, notes, want)
		}
	}
}

func TestPaths(t *testing.T) {
	inFolder(t, map[string]string{
		"etc/p": "KEY_FILE=key", "etc/key": "", "key": "",
		"etc/g/both.net": "beside", "g/both.net": "here", "here.net": "here", "valley.net": "here",
	})
	equal(t, load(t, Sources{File: "etc/p"}).KeyFile, filepath.Join("etc", "key"))
	open := func(name string) (io.ReadCloser, string, error) {
		return load(t, Sources{File: "etc/p", Set: []string{"GRAPH_FILE=" + name}}).OpenGraph()
	}
	for name, want := range map[string]string{
		"g/both.net": "beside", `g\both.net`: "beside", "here.net": "here", "valley.net": "here",
		"graphs/rescue.tim": "*Events", "village.net": "*Vertices 12", "conf/graphs/valley.net": "*Vertices 30",
	} {
		r, _, err := open(name)
		if err != nil {
			t.Fatal(err)
		}
		text, err := io.ReadAll(r)
		if err := errors.Join(err, r.Close()); err != nil || !strings.Contains(string(text), want) {
			t.Errorf("%s: %.20q, %v; want %q", name, text, err, want)
		}
	}
	for name, want := range map[string]string{"mine/rescue.tim": "does not exist", "g": "is a folder", "": "is empty"} {
		if _, _, err := open(name); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v; want %q", name, err, want)
		}
	}
}

func FuzzParse(f *testing.F) {
	f.Add("EMULATED=TRUE\nPEERS=a:1,\\\n b\nNODE_NAME \\u00e9\\:\nSENDING_PROB: '0.5' # c\nPORT")
	f.Fuzz(func(t *testing.T, text string) {
		p := &Properties{origins: map[string]string{}}
		settings, err := parse("p", text)
		if err == nil {
			err = p.apply(settings)
		}
		if err != nil {
			p.Notes = append(p.Notes, err.Error())
		}
		for _, message := range p.Notes {
			if !strings.HasPrefix(message, "p:") || strings.ContainsFunc(message, unicode.IsControl) {
				t.Fatalf("%q lacks its place or is unsafe to print", message)
			}
		}
	})
}
