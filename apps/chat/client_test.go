package chat_test

import (
	"cmp"
	"context"
	"io"
	"net"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"strings"
	"testing"

	"github.com/coder/websocket"
	"github.com/coder/websocket/wsjson"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/apps/chat/internal/survey"
)

// client does what the page does, without a browser.
type client struct {
	t    *testing.T
	http *http.Client
	root string // With the token.
}

type dialer func(ctx context.Context, network, address string) (net.Conn, error)

func newClient(t *testing.T, page string, dial dialer) *client {
	u := must(url.Parse(page))
	web := &http.Client{Transport: &http.Transport{DialContext: dial, DisableKeepAlives: true}, Jar: must(cookiejar.New(nil))}
	return &client{t, web, "http://" + u.Host + "/" + u.Query().Get("token") + u.Query().Get("invitation") + "/"}
}

type answer struct {
	status int
	header http.Header
	body   string
}

// request takes headers as names and values in turn.
func (c *client) request(method, address, body string, headers ...string) answer {
	r := must(http.NewRequest(method, address, strings.NewReader(body)))
	for i := 0; i < len(headers); i += 2 {
		r.Header.Set(headers[i], headers[i+1])
	}
	r.Host = cmp.Or(r.Header.Get("Host"), r.Host)
	response, err := c.http.Do(r)
	if err != nil {
		c.t.Fatal(err)
	}
	defer response.Body.Close()
	return answer{response.StatusCode, response.Header, string(must(io.ReadAll(response.Body)))}
}

func (c *client) post(path, body string) {
	c.t.Helper()
	if a := c.request("POST", c.root+path, body); a.status != http.StatusOK {
		c.t.Fatalf("%s: %d %s", path, a.status, a.body)
	}
}

// as gives a guest its name.
func (c *client) as(name string) *client {
	c.t.Helper()
	c.post("do/start", `{"name":`+quote(name)+`}`)
	return c
}

func (c *client) say(conversation, text string) {
	c.t.Helper()
	c.post("do/say", `{"conversation":`+quote(conversation)+`,"text":`+quote(text)+`}`)
}

// look returns the first thing that a page would be told of the chat.
func (c *client) look() (u session.Update) {
	c.t.Helper()
	c.await("", "the chat", func(n news) bool { u = n.Chat; return u.Self.ID != "" })
	return u
}

func (c *client) awaitText(text string) session.Entry {
	c.t.Helper()
	return c.awaitEntry("", text, func(e session.Entry) bool { return e.Text == text })
}

type news struct {
	Chat    session.Update
	Network survey.Network
}

// await reads the feed, which starts with all that there is, until something fits.
func (c *client) await(query, what string, fits func(news) bool) {
	c.t.Helper()
	ctx, cancel := context.WithTimeout(context.Background(), testTimeout)
	defer cancel()
	conn, _, err := websocket.Dial(ctx, c.root+"events"+query, &websocket.DialOptions{HTTPClient: c.http}) //nolint:bodyclose // Dial does.
	if err != nil {
		c.t.Fatal(err)
	}
	defer conn.CloseNow() //nolint:errcheck // All is read.
	conn.SetReadLimit(-1)
	for {
		var n news
		if err := wsjson.Read(ctx, conn, &n); err != nil {
			c.t.Fatalf("waiting for %s: %v", what, err)
		} else if fits(n) {
			return
		}
	}
}

func (c *client) awaitEntry(query, what string, fits func(session.Entry) bool) (found session.Entry) {
	c.t.Helper()
	c.await(query, what, func(n news) bool {
		for _, found = range n.Chat.Entries {
			if fits(found) {
				return true
			}
		}
		return false
	})
	return found
}
