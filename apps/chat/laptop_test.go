package chat_test

import (
	"context"
	"net"
	"net/netip"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/accessibility"
	"github.com/chromedp/chromedp"

	"github.com/mchannel-go/manet/apps/chat"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel"
)

// laptop is a chat on a real node with a state folder. It hears the laptops of its port on loopback.
type laptop struct {
	*chat.Server
	config      mchannel.Config
	options     chat.Options
	node        *mchannel.Node
	invitations invitations
}

type invitations chan string

func (c invitations) Invite(urls []string) { c <- urls[0] }

func newLaptop(t *testing.T, port int, name string) *laptop {
	l := &laptop{config: mchannel.Config{Name: name, Port: port, Interfaces: []string{"127.0.0.1"}, StateDir: t.TempDir()}}
	l.options.Group = "rescue"
	t.Cleanup(l.stop)
	return l
}

func (l *laptop) withGuests() *laptop {
	l.invitations = make(invitations, 8)
	launch := friend.Of(&l.options)
	launch.Guests, launch.GuestAddress = l.invitations, netip.AddrPortFrom(netip.Addr{}, uint16(freeTCPPort()))
	return l
}

func freeTCPPort() int {
	listener := must(net.Listen("tcp4", "127.0.0.1:0"))
	defer listener.Close()
	return listener.Addr().(*net.TCPAddr).Port
}

func (l *laptop) start() *laptop {
	l.node = must(mchannel.Start(l.config))
	l.Server = must(chat.Serve(l.node, l.options))
	return l
}

func (l *laptop) stop() {
	if l.Server != nil {
		_, _ = l.Close(), l.node.Close()
	}
}

func (l *laptop) client(t *testing.T) *client { return newClient(t, l.URL(), nil) }

func needsField(t *testing.T) {
	t.Helper()
	if !*field {
		t.Skip("it runs with -field")
	}
}

// team is what a test at one size starts with.
type team struct {
	*testing.T
	browser context.Context
	screen  screen
	port    int
}

func atBothSizes(t *testing.T, test func(team)) {
	needsField(t)
	t.Parallel()
	for name, on := range map[string]screen{"desktop": desktop, "phone": phone} {
		t.Run(name, func(t *testing.T) { test(team{t, newBrowser(t), on, freePort()}) })
	}
}

func (t team) laptop(name string) *laptop { return newLaptop(t.T, t.port, name) }

// open shows a page in a browser that has no cookies.
func (t team) open(url string) *tab {
	t.Helper()
	return openOn(t.T, t.browser, url, t.screen, chromedp.WithNewBrowserContext())
}

// inList clicks something in the list of conversations, which a phone has to show first.
func (p *tab) inList(selector, text string) {
	p.t.Helper()
	p.sees("#app", "")
	eval[bool](p, "(e => (e.checkVisibility() && e.click(), true))(document.querySelector('#to-list'))")
	p.click(selector, text)
}

// dismiss checks that the dialog fits, and closes it.
func (p *tab) dismiss(state string) {
	p.t.Helper()
	p.fits()
	p.named()
	p.shoot(state)
	p.click("#dialog header .tool", "")
	p.lacks("#dialog", "")
}

// named checks that a screen reader has a name for every control and picture.
func (p *tab) named() {
	p.t.Helper()
	tree, err := chromedp.Call(p.ctx, accessibility.GetFullAXTree, accessibility.GetFullAXTreeParams{})
	if err != nil {
		p.t.Fatal(err)
	}
	controls := 0
	for _, n := range tree.Nodes {
		if n.Ignored || n.Role == nil || !strings.Contains(`"button" "link" "textbox" "searchbox" "switch" "image" "dialog" "combobox" "article"`, string(n.Role.Value)) {
			continue
		}
		controls++
		if n.Name == nil || string(n.Name.Value) == `""` {
			p.t.Errorf("a %s has no name", n.Role.Value)
		}
	}
	if controls == 0 {
		p.t.Error("a screen reader finds no controls")
	}
}

// fetched returns what a link gives.
func (p *tab) fetched(text string) string {
	p.t.Helper()
	p.sees("a", text)
	return eval[string](p, "fetch("+finding("a", text)+".href).then(r => r.text())")
}
