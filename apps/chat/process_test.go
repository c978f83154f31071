package chat_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/apps/chat/internal/survey"
	"github.com/mchannel-go/manet/internal/test/netlab"
)

// dialFrom makes connections from a node of a lab.
func dialFrom(lab *netlab.Lab, node int) dialer {
	return func(_ context.Context, network, address string) (conn net.Conn, err error) {
		entering := lab.Do(node, func() { conn, err = net.Dial(network, address) })
		return conn, errors.Join(entering, err)
	}
}

func TestTwoProcessesAndARelay(t *testing.T) {
	lab, binary := netlab.Start(t, netlab.Config{Nodes: 3, Edges: netlab.Line(3)}), netlab.Binary(t)
	start := func(node int, args string) *netlab.Process {
		return netlab.Spawn(t, lab.UserCommand(node, append([]string{binary}, strings.Fields(args)...)...))
	}
	visit := func(node int, p *netlab.Process) *client {
		return newClient(t, p.Stdout.WaitFor("http://", testTimeout), dialFrom(lab, node))
	}
	start(2, "relay --name roof")
	first, second := start(1, "chat --no-browser --name ana"), start(3, "chat --no-browser")
	ana, ben := visit(1, first), visit(3, second)
	ben.post("do/start", `{"name":"ben"}`)

	ana.post("do/say", `{"conversation":"#mchannel","text":"hello ben"}`)
	hello := ben.awaitEntry("", "the message", func(e session.Entry) bool { return e.Text == "hello ben" && e.From.Name == "ana" })
	ana.awaitEntry("", "the receipt", func(e session.Entry) bool { return e.Delivery.Reached == 1 })
	ana.await("", "ben at two hops", func(n news) bool {
		return slices.ContainsFunc(n.Network.Peers, func(p survey.Peer) bool { return p.Name == "ben" && p.Hops == 2 })
	})

	ben.post("do/talk", `{"member":"`+hello.From.ID+`"}`)
	content := string(noise(3 << 20))
	ben.post("files?name=map.bin&conversation=@"+hello.From.ID, content)
	offer := ana.awaitEntry("", "the offer", func(e session.Entry) bool { return e.File.State == "offered" && e.Conversation[0] == '@' })
	ana.post("do/take", fmt.Sprintf(`{"entry":%d}`, offer.ID))
	ana.awaitEntry("", "the file", func(e session.Entry) bool { return e.File.State == "complete" })
	if ana.request("GET", fmt.Sprint(ana.root, "files/", offer.ID), "").body != content {
		t.Error("the file differs")
	}

	start(3, "pipe mchannel --name script --wait 3 --quit").WriteLine("from a pipe")
	ana.awaitEntry("", "the pipe's line", func(e session.Entry) bool { return e.Text == "from a pipe" })

	second.Signal(os.Interrupt)
	if code := second.Wait(testTimeout); code != 0 {
		t.Errorf("the chat exited with %d", code)
	}
	ana.awaitEntry("", "ben's goodbye", func(e session.Entry) bool { return e.Kind == "left" && slices.Contains(e.Names, "ben") })
}

// command keeps a real node on loopback. Its browser writes the address to the file opened.
func command(t *testing.T, args string) (p *netlab.Process, opened string) {
	if runtime.GOOS == "windows" {
		t.Skip("it needs sh and signals")
	}
	home := t.TempDir()
	browser := filepath.Join(home, "browser")
	must(0, os.WriteFile(browser, []byte("#!/bin/sh\necho \"$1\" >\"$0.opened\"\n"), 0o700))
	cmd := exec.Command(netlab.Binary(t), strings.Fields(args)...)
	cmd.Env = []string{"HOME=" + home, "PATH=" + os.Getenv("PATH"), "BROWSER=" + browser, "MCHANNEL_INTERFACES=127.0.0.1", fmt.Sprint("MCHANNEL_UNICAST_PORT=", freePort())}
	return netlab.Spawn(t, cmd), browser + ".opened"
}

func TestWaysToStart(t *testing.T) {
	for args, nodes := range map[string]int{
		"chat --emulate village":                                             12,
		"run --set APPLICATION=AppTest":                                      12,
		"run --set APPLICATION=urv.app.samples.AppTest --set EMULATED=FALSE": 1,
	} {
		t.Run(args, func(t *testing.T) {
			p, opened := command(t, args)
			page := p.Stdout.WaitFor("http://", testTimeout)
			for deadline := time.Now().Add(testTimeout); ; time.Sleep(20 * time.Millisecond) {
				if got, _ := os.ReadFile(opened); string(got) == page+"\n" {
					break
				} else if time.Now().After(deadline) {
					t.Fatalf("the browser was given %q", got)
				}
			}
			newClient(t, page, nil).await("", "the network", func(n news) bool { return len(n.Network.Peers) == nodes })
			p.Signal(os.Interrupt)
			if code := p.Wait(testTimeout); code != 0 {
				t.Errorf("it exited with %d", code)
			}
		})
	}
}

func TestWrongCalls(t *testing.T) {
	for args, want := range map[string]string{
		"chat --emulate nowhere":            "the built-in samples are",
		"chat --emulate village --name ana": "emulate",
		"chat --emulate village --guests":   "guests",
		"chat --guest-listen :1":            "needs --guests",
		"chat --guests --guest-listen here": "IP:PORT",
		"chat --port 70000":                 "1 to 65535",
		"chat --name ana --set STACK=NOPE":  "STACK",
		"chat --set STACK=NOPE":             "STACK",
	} {
		t.Run(args, func(t *testing.T) {
			p, _ := command(t, args+" --no-browser")
			if code := p.Wait(testTimeout); code != 2 || !strings.Contains(p.Stderr.String(), want) {
				t.Errorf("it exited with %d: %s", code, p.Stderr)
			}
		})
	}
}

func TestEphemeralChatWritesNothing(t *testing.T) {
	p, opened := command(t, "chat --no-browser --ephemeral")
	c := newClient(t, p.Stdout.WaitFor("http://", testTimeout), nil).as("ana")
	c.say("#mchannel", "gone soon")
	c.post("files?name=a&conversation=%23mchannel", "content")
	p.Signal(os.Interrupt)
	p.Wait(testTimeout)
	if files := must(os.ReadDir(filepath.Dir(opened))); len(files) != 1 || !strings.Contains(p.Stderr.String(), "2 of your messages had not been sent") {
		t.Errorf("its home holds %v, and it noted: %s", files, p.Stderr)
	}
}
