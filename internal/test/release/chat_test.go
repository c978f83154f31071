package release

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"regexp"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"
)

// page uses a chat's routes and keys as the release's page did.
type page struct {
	t    *testing.T
	http *http.Client
	root string
}

type chatEntry struct {
	ID                 int64
	Conversation, Text string
	From               struct{ ID string }
	File               struct{ Name, State string }
	Delivery           struct{ Reached int }
}

func (m *mesh) page(node int, address string) page {
	jar, _ := cookiejar.New(nil) // It cannot fail.
	dial := func(_ context.Context, network, address string) (conn net.Conn, err error) {
		entering := m.Do(node, func() { conn, err = net.Dial(network, address) })
		return conn, errors.Join(entering, err)
	}
	root := regexp.MustCompile(`\?\w+=`).ReplaceAllString(address, "") + "/"
	return page{m.t, &http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}, Jar: jar}, root}
}

func (p page) call(method, path, body string) string {
	p.t.Helper()
	request, err := http.NewRequest(method, p.root+path, strings.NewReader(body))
	must(p.t, err)
	response, err := p.http.Do(request)
	must(p.t, err)
	defer response.Body.Close()
	answer, err := io.ReadAll(response.Body)
	if err != nil || response.StatusCode != http.StatusOK {
		p.t.Fatalf("%s: %s %s %v", path, response.Status, answer, err)
	}
	return string(answer)
}

func (p page) say(conversation, text string) {
	p.t.Helper()
	p.call("POST", "do/say", fmt.Sprintf(`{"conversation":%q,"text":%q}`, conversation, text))
}

func (p page) await(what string, fits func(chatEntry) bool) chatEntry {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.t.Context(), waitLimit)
	defer cancel()
	conn, _, err := websocket.Dial(ctx, p.root+"events", &websocket.DialOptions{HTTPClient: p.http}) //nolint:bodyclose // Dial does.
	must(p.t, err)
	defer conn.CloseNow() //nolint:errcheck // All is read.
	for {
		var news struct{ Chat struct{ Entries []chatEntry } }
		if err := wsjson.Read(ctx, conn, &news); err != nil {
			p.t.Fatalf("waiting for %s: %v", what, err)
		}
		for _, e := range news.Chat.Entries {
			if fits(e) {
				return e
			}
		}
	}
}

func (p page) hears(text string) chatEntry {
	p.t.Helper()
	return p.await(text, func(e chatEntry) bool { return e.Text == text })
}

func (p page) gets(name, content string) {
	p.t.Helper()
	offer := p.await(name, func(e chatEntry) bool { return e.File.Name == name })
	if offer.File.State == "offered" {
		p.call("POST", "do/take", fmt.Sprintf(`{"entry":%d}`, offer.ID))
	}
	p.await("all of "+name, func(e chatEntry) bool { return e.ID == offer.ID && e.File.State == "complete" })
	if p.call("GET", fmt.Sprint("files/", offer.ID), "") != content {
		p.t.Errorf("%s differs", name)
	}
}

// Node 1 has today's chat and a guest, node 2 the release's chat, and node 3 its pipe.
func TestChatsExchangeTextAndFiles(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newMesh(t, r, "NOO")
		host := m.command(1, "chat --no-browser --guests")
		today, guest := m.page(1, host.Stdout.WaitFor("token", waitLimit)), m.page(2, host.Stdout.WaitFor("invitation", waitLimit))
		today.say("#mchannel", "while alone")
		old := m.page(2, m.command(2, "chat --no-browser").Stdout.WaitFor("token", waitLimit))
		newID := old.hears("while alone").From.ID
		pipe := m.command(3, "pipe mchannel --wait 3")
		pipe.WriteLine("from the pipe")
		today.hears("from the pipe")
		old.say("#mchannel", "çà va?")
		question := today.hears("çà va?")
		today.call("POST", "do/say", fmt.Sprintf(`{"conversation":"#mchannel","text":"oui","reply":%d}`, question.ID))
		today.await("the receipt", func(e chatEntry) bool { return e.Text == "oui" && e.Delivery.Reached == 2 })
		guest.call("POST", "do/start", `{"name":"Mia"}`)
		guest.say("#mchannel", "hello")
		old.hears("Mia (guest): hello")
		pipe.Stdout.WaitFor("n1\toui", waitLimit)
		pipe.Stdout.WaitFor("n1\tMia (guest): hello", waitLimit)

		for from, to := range map[page]struct {
			page
			id string
		}{today: {old, question.From.ID}, old: {today, newID}} {
			private := from.call("POST", "do/talk", fmt.Sprintf(`{"member":%q}`, to.id))
			from.say(private, "for "+to.id)
			if e := to.hears("for " + to.id); e.Conversation[0] != '@' {
				t.Errorf("a private message is in %s", e.Conversation)
			}
			for _, conversation := range []string{"%23mchannel", private} {
				for _, size := range []int{0, 40_000, 600_000} {
					name, content := fmt.Sprint(to.id, "-", conversation[0], "-", size), strings.Repeat("\xff", size)
					from.call("POST", "files?conversation="+conversation+"&name="+name, content)
					to.gets(name, content)
				}
			}
		}
	})
}
