package main

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/conf"
)

func TestWrongCalls(t *testing.T) {
	t.Parallel()
	long := strings.Repeat("x", 256)
	for line, want := range map[string]string{
		"rellay":                                                  "did you mean relay?",
		"help rellay":                                             "did you mean relay?",
		"help graph bogus":                                        `no command "graph bogus"`,
		"emulate village --los 1":                                 "did you mean --loss?",
		"emulate village -json":                                   "did you mean --json?",
		"relay --key k":                                           "did you mean --key-file?",
		"relay --naem ana":                                        "did you mean --name?",
		"chat --emulate village --name ana":                       "--emulate and --name do not go together",
		"expose 127.0.0.1:22 ssh":                                 "mchannel expose ssh 127.0.0.1:22",
		"forward ana/ssh :2222":                                   "mchannel forward :2222 ana/ssh",
		"send-file ana main.go":                                   "the NODE comes last",
		"receive-files main.go":                                   "cannot save files in main.go",
		"config --out . --force":                                  "is a folder",
		"keygen --out nowhere/k":                                  "no folder nowhere",
		"--bogus":                                                 "unknown flag: --bogus",
		"help bogus":                                              `no command "bogus"`,
		"completion tcsh":                                         `unknown shell "tcsh"`,
		"version 2":                                               `unexpected argument "2"`,
		"relay --bogus":                                           "see mchannel relay --help",
		"relay --config nowhere.properties":                       "nowhere.properties",
		"relay --set PORT":                                        "KEY=VALUE",
		"relay --set UNICAST_PORT=70000":                          "--set: UNICAST_PORT",
		"relay --set KEY_FILE=mesh.key":                           "--set: KEY_FILE: open mesh.key",
		"relay --set PEERS=127.0.0.1:0":                           "--set: PEERS cannot be",
		"relay --set NODE_ID=0.0.0.0":                             "--set: NODE_ID",
		"relay --set MULTICAST_PROTOCOL=TREE":                     `--set: MULTICAST_PROTOCOL: unknown layer "TREE"`,
		"relay --set STACK=UDP:JOLSR(x=1)":                        "--set: STACK: layer JOLSR",
		"relay --set INTERFACES=127.0.0.1/99":                     "--set: INTERFACES",
		"relay --name " + long:                                    "--name: NODE_NAME",
		"relay --metrics nowhere":                                 "PORT or HOST:PORT",
		"relay --metrics 70000":                                   `"70000": write PORT`,
		"pipe":                                                    "needs the name of a GROUP",
		"chat a b":                                                `unexpected argument "b"`,
		"chat " + long:                                            "1 to 255 bytes",
		"id ana":                                                  `did you mean --name "ana"?`,
		"relay rescue":                                            `did you mean --keep "rescue"?`,
		"keygen k":                                                `did you mean --out "k"?`,
		"config c":                                                `did you mean --out "c"?`,
		"graph rooms 4":                                           "did you mean room?",
		"pipe a b":                                                `unexpected argument "b"`,
		"pipe " + long:                                            "1 to 255 bytes",
		"pipe g --count 0":                                        "whole number from 1",
		"pipe g --wait 5s":                                        "whole number",
		"pipe g --linger soon":                                    "such as 500ms",
		"status --json --netjson":                                 "--netjson and --json do not go together",
		"ping":                                                    "needs the NAME",
		"ping ana --interval 0":                                   "1ms or more",
		"run --set APPLICATION=Nope":                              "--set: APPLICATION",
		"run --set GRAPH_FILE=nowhere.net":                        "--set: GRAPH_FILE",
		"run --set EMULATION_TASKS=Nope":                          "--set: EMULATION_TASKS",
		"run --set STACK=UDP:NOPE":                                "--set: STACK: ",
		"run --set EMULATED=FALSE --set STACK=NOPE":               "error: --set: STACK: unknown layer",
		"run --set EMULATED=FALSE --set KEY_FILE=k":               "--set: KEY_FILE",
		"relay --keep=":                                           "--keep: a group's name",
		"relay --set JOURNAL_MIB=1G":                              "whole number of MiB",
		"relay --set JOURNAL_DAYS=NaN":                            "number of days",
		"journals exprot g":                                       "export",
		"journals delete":                                         "needs the name of a GROUP",
		"emulate":                                                 "needs a GRAPH",
		"emulate nowhere.net":                                     "no file",
		"emulate village --members 1,13":                          "--members: 13 is not in the graph",
		"emulate village --members=":                              "--members: cannot read",
		"emulate village --members 1,2 --senders 3":               "sender 3 is not among the members",
		"emulate village --members all --group-size 3":            "group-size",
		"emulate village --group-size 13":                         "1 to 12",
		"emulate village --loss 30":                               "such as 0.1 or 10%",
		"emulate village --duration all":                          "the graph never changes",
		"emulate village --duration soon":                         "or all",
		"emulate village --duration 9 --messages 3":               "do not go together",
		"emulate village --duration 9 --sweep messages=3":         "with messages=3: give either",
		"emulate village --seeds 9-1":                             `--seeds: cannot read "9-1"`,
		"emulate village --seeds 0-18446744073709551615":          "more than 100000",
		"emulate village --seeds 1-3,2":                           "the seed 2 is listed twice",
		"emulate village --seed 4 --sweep seed=1,2,1":             "the seed 1 is listed twice",
		"emulate village --sweep loss":                            "such as loss=0,0.1",
		"emulate village --sweep los=0,1":                         `"los" cannot be swept; choose from graph, members`,
		"emulate village --sweep loss=0,,1":                       "is empty",
		"emulate village --sweep loss=0,7":                        "with loss=7: use a chance",
		"emulate village --sweep loss=0 --sweep LOSS=1":           "loss is swept twice",
		"emulate village --sweep protocol=OMOLSR(a=1":             "parentheses",
		"emulate village --sweep protocol=OMOLSR,TREE":            `with protocol=TREE: unknown layer "TREE"`,
		"emulate village --sweep reliability=true,maybe":          "with reliability=maybe: --sweep: RELIABILITY",
		"emulate village --sweep JOLSR.bacon=1s":                  `unknown parameter "bacon"`,
		"emulate village --sweep GOSSIP.p=1":                      "no layer GOSSIP in the stack",
		"emulate village --figures speed":                         `no figure "speed"`,
		"emulate village --plot a.png":                            "end the name with .svg",
		"emulate village --seeds 1-2 --pcap a.pcap":               "captures one run",
		"emulate village --pcap nowhere/a.pcap":                   "no folder nowhere",
		"emulate village --rate 0":                                "above 0",
		"emulate village --size 16777217":                         "16 MiB",
		"emulate village --medium air":                            "wifi-b",
		"emulate village --protocol TREE":                         `--protocol: unknown layer "TREE"`,
		"emulate village --protocol SMCAST --set STACK=UDP:JOLSR": "--protocol would have no effect",
		"graph":                              "needs a FILE",
		"graph nowhere.net":                  `no file "nowhere.net"; the built-in samples are`,
		"graph lin 7":                        "line, grid, room, radio, waypoint or areas",
		"graph .":                            "is a folder",
		"graph main.go":                      "main.go:",
		"graph village --out x.png":          "cannot tell the format",
		"graph village --out nowhere/x.net":  "no folder nowhere",
		"graph line seven":                   "not a number of nodes",
		"graph line 100001":                  "100,000",
		"graph grid 4x":                      "ROWSxCOLUMNS",
		"graph radio 9 --range 0":            "above 0",
		"graph radio 9 --area 5xNaN":         "above 0",
		"graph waypoint 9 --speed 9-1":       "speed",
		"graph areas 30 --switch 2":          "from 0 to 1",
		"config --out nowhere/my.properties": "no folder nowhere",
		"relay --set COMM_LOG=1 --set COMM_LOG_FILE=nowhere/log": "--set: COMM_LOG_FILE",
	} {
		t.Run(line[:min(len(line), 40)], func(t *testing.T) {
			newMachine(t).run(cli.ExitBadInput, strings.Fields(line)...).printedOnly("").notes(want).noted(1, "\n")
		})
	}
}

func TestEveryCommandIsExplained(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile("../../docs/commands.md")
	if err != nil {
		t.Fatal(err)
	}
	m := newMachine(t)
	var check func(cmd *cobra.Command)
	check = func(cmd *cobra.Command) {
		path := strings.Fields(cmd.CommandPath())[1:]
		m.run(cli.ExitOK, append(path, "--help")...).prints("Usage:", "Examples:").noted(0, "\n")
		m.run(cli.ExitOK, append([]string{"help"}, path...)...).prints("Examples:")
		if name := "`" + strings.Join(path, " "); !strings.Contains(string(page), name) {
			t.Errorf("docs/commands.md lacks %s`", name)
		}
		cmd.LocalFlags().VisitAll(func(f *pflag.Flag) {
			if !f.Hidden && !strings.Contains(string(page), "--"+f.Name) {
				t.Errorf("docs/commands.md lacks %s --%s", cmd.Name(), f.Name)
			}
		})
		for _, sub := range cmd.Commands() {
			check(sub)
		}
	}
	check(rootCommand(&cli.Env{}))
}

func TestVersionAndCompletion(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.run(cli.ExitOK, "version").printedOnly(cli.Version() + "\n").prints("go1.")
	m.run(cli.ExitOK, "--version").printedOnly(cli.Version() + "\n")
	for _, shell := range []string{"bash", "zsh", "fish", "powershell"} {
		m.run(cli.ExitOK, "completion", shell).prints(shell+" completion", "__complete")
	}
	m.run(cli.ExitOK, "__complete", "graph", "vi").prints("village.net")
	m.run(cli.ExitOK, "__complete", "routes", "village", "--by", "").prints("delay\n")
	m.run(cli.ExitOK, "__complete", "emulate", "village", "--medium", "").prints("wifi-b\n")
}

func TestConfig(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.run(cli.ExitOK, "config").printedOnly(string(conf.DefaultFile()))
	m.run(cli.ExitOK, "config", "--out", "-").printedOnly(string(conf.DefaultFile()))
	path := write(t, "my.properties", "mine")
	m.run(cli.ExitBadInput, "config", "--out", path).notes("--force")
	if got := read(t, path); got != "mine" {
		t.Errorf("the file was replaced by %q", got)
	}
	m.run(cli.ExitOK, "config", "--out", path, "--force")
	if got := read(t, path); got != string(conf.DefaultFile()) {
		t.Errorf("the file holds %q", got)
	}
}

func TestErrorNamesTheLine(t *testing.T) {
	t.Parallel()
	path := write(t, "my.properties", "RELIABLE = FALSE\nMULTICAST_PROTOCOL = OMOLSR(tree=oak)\n")
	newMachine(t).run(cli.ExitBadInput, "relay", "--config", path).notes(path+":1: unknown key", path+":2: MULTICAST_PROTOCOL", "oak")
}

func write(t *testing.T, name, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}
