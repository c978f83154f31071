package main

import (
	"context"
	"image"
	"image/draw"
	"net/http"
	"strings"
	"testing"

	"github.com/coder/websocket"
	qr "github.com/piglig/go-qr"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

func TestChatFindsABadStackBeforeItAsksForAName(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	for setting, want := range map[string]string{
		"STACK=UDP:JOLSR:OMOLZR":                        `unknown layer "OMOLZR"`,
		"STACK=UDP:OMOLSR":                              "below it",
		"STACK=UDP(bind_port=x):JOLSR:UNICAST:OMOLSR":   "bind_port",
		"STACK=UDP:JOLSR:UNICAST:OMOLSR:FRAG(colour=1)": "colour",
		"STACK=UDP(":                          "STACK",
		"MULTICAST_PROTOCOL=OMOLSR(colour=1)": "MULTICAST_PROTOCOL",
		"PEERS=ana:x":                         "PEERS",
	} {
		m.run(cli.ExitBadInput, "chat", "--no-browser", "--set", setting).printedOnly("").notes(want)
	}
	m.start(nil, "chat", "--no-browser", "--set", "STACK=UDP:WAN:JOLSR:UNICAST:FLOOD").prints("http://")
}

func TestChatAndPipeShareAGroup(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	chat := m.start(nil, "chat", "g", "--no-browser", "--name", "ana").prints("\n")
	site := strings.Replace(strings.TrimSpace(chat.stdout.String()), "?token=", "", 1)
	post := func(path, body string) {
		t.Helper()
		response, err := http.Post(site+path, "text/plain", strings.NewReader(body))
		if err != nil {
			t.Fatal(err)
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			t.Fatalf("%s: %s", path, response.Status)
		}
	}
	raw := m.start(nil, "pipe", "g", "--name", "raw", "--raw").notes("ana joined")
	ben := m.start(strings.NewReader("from the pipe\n"), "pipe", "g", "--name", "ben", "--wait", "3", "--count", "2", "--quit")

	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	page, _, err := websocket.Dial(ctx, site+"/events", nil) //nolint:bodyclose // The connection owns the body.
	if err != nil {
		t.Fatal(err)
	}
	defer page.CloseNow() //nolint:errcheck // The test is over.
	for shown := []byte{}; !strings.Contains(string(shown), `"text":"from the pipe"`); {
		if _, shown, err = page.Read(ctx); err != nil {
			t.Fatalf("the page never got the pipe's line: %v", err)
		}
	}

	post("/do/say", `{"conversation": "#g", "text": "héllo\nall"}`)
	raw.prints("ana\théllo\\nall\n")
	post("/files?conversation=%23g&name=map.bin", strings.Repeat("\xff", 40<<10))
	ben.notes(`ana sent the file "map.bin"`)
	raw.prints("chunk")
	post("/do/say", `{"conversation": "#g", "text": "bye"}`)
	ben.exits(cli.ExitOK).printedOnly("ana\théllo\\nall\nana\tbye\n")
}

func TestChatPrintsAnInvitationThatScans(t *testing.T) {
	t.Parallel()
	chat := newMachine(t).start(nil, "chat", "--no-browser", "--name", "ana", "--guests").prints("invitation=").notes("█\n█")
	invitation := strings.Fields(chat.stdout.String())[1]
	code, err := qr.EncodeText(invitation, qr.Low)
	if err != nil {
		t.Fatal(err)
	}
	drawn := drawQR(code, false)
	chat.notes(drawn)

	const scale = 4
	lines := strings.Split(drawn, "\n")
	screen := image.NewGray(image.Rect(0, 0, 2*scale*len(lines), 2*scale*len(lines)))
	for y, line := range lines {
		for x, block := range []rune(line) {
			for half, lit := range []string{"▀█", "▄█"} {
				if strings.ContainsRune(lit, block) {
					draw.Draw(screen, image.Rect(0, 0, scale, scale).Add(image.Pt(x, 2*y+half).Mul(scale)), image.White, image.Point{}, draw.Src)
				}
			}
		}
	}
	if scanned, err := qr.Decode(screen); scanned != invitation {
		t.Errorf("the code holds %q, and not %q: %v", scanned, invitation, err)
	}
}

func TestChatJoinsTheGroupOfTheSettings(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.start(nil, "chat", "--no-browser", "--name", "ana", "--set", "CHANNEL_ID=g")
	m.start(nil, "pipe", "g").notes("ana joined")
}
