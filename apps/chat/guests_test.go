package chat_test

import (
	"encoding/json"
	"fmt"
	"image/png"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"
	qr "github.com/piglig/go-qr"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
)

func (c *client) refuses(status int, call, want string) {
	c.t.Helper()
	method, rest, _ := strings.Cut(call, " ")
	path, body, _ := strings.Cut(rest, " ")
	if a := c.request(method, c.root+path, body); a.status != status || !strings.Contains(a.body, want) {
		c.t.Errorf("%.80s: %d %.200s", call, a.status, a.body)
	}
}

func TestGuestsReachOnlyWhatIsShared(t *testing.T) {
	t.Parallel()
	port := freePort()
	ana, ben := newLaptop(t, port, "ana").withGuests().start(), newLaptop(t, port, "ben").start().client(t)
	host, invitation := ana.client(t), <-ana.invitations
	site, token := "http://"+must(url.Parse(invitation)).Host+"/", must(url.Parse(ana.URL())).Query().Get("token")
	stranger := newClient(t, invitation, nil)
	for _, path := range []string{"", "?invitation=", "?token=" + token, token + "/events", "guest/js/main.js", "guest/events", "/"} {
		if a := stranger.request("GET", site+path, ""); a.status != http.StatusForbidden {
			t.Errorf("without an invitation, %q gives %d", path, a.status)
		}
	}
	stranger.refuses(403, `POST do/say {"conversation":"#rescue","text":"hi"}`, "choose a name")
	mia := newClient(t, invitation, nil).as("Mia")
	for name, want := range map[string]string{"ANA": "already", " mía": "already", "a\nb": "control", "": "type the name", strings.Repeat("x", 41): "40"} {
		stranger.refuses(400, `POST do/start {"name":`+quote(name)+`}`, want)
	}

	host.post("do/join", `{"name":"leads"}`)
	host.post("files?name=secret.txt&conversation=%23leads", "secret")
	hidden := host.awaitEntry("", "the file", func(e session.Entry) bool { return e.File.Name != "" }).ID
	mia.post("do/say", fmt.Sprintf(`{"conversation":"#rescue","text":"hello","name":"ana","reply":%d}`, hidden))
	hello := ben.awaitText("hello")
	if from := hello.From; from.Name != "Mia" || from.Host != "ana" || hello.Quote.Text != "" || host.awaitText("hello").Mine {
		t.Errorf("the guest's message is %+v", hello)
	}
	ben.post("do/talk", `{"member":"`+hello.From.ID+`"}`)
	ben.say("@"+hello.From.ID, "secret word")
	ben.say("#rescue", "public word")
	private := host.awaitText("secret word").Conversation
	mia.awaitText("public word")
	seen := string(must(json.Marshal(mia.look()))) + mia.request("GET", mia.root+"search?q=e", "").body
	for _, secret := range []string{"secret", "leads", "trust", "storage", token} {
		if strings.Contains(seen, secret) {
			t.Errorf("the guest sees %q in %s", secret, seen)
		}
	}
	for _, command := range strings.Fields("join talk leave verify accept share renew dismiss decline link") {
		mia.refuses(400, "POST do/"+command+` {"conversation":"#rescue","name":"x"}`, "no command")
	}
	for _, path := range []string{fmt.Sprint("files/", hidden), "export/pajek", "transcript/text?conversation=%23rescue", "member/" + hello.From.ID, "invitation"} {
		mia.refuses(404, "GET "+path, "")
	}
	mia.refuses(400, fmt.Sprint("GET receipt/", hidden), "not here")
	mia.refuses(400, `POST do/say {"conversation":"`+private+`","text":"hi"}`, "no such conversation")
	mia.refuses(400, "POST files?conversation=%23leads&name=a x", "no such conversation")

	t.Log("a renewal keeps guests in, and so does a restart")
	host.post("do/renew", "{}")
	stranger.refuses(403, `POST do/start {"name":"late"}`, "needs an invitation")
	renewed := <-ana.invitations
	ana.stop()
	host = ana.start().client(t)
	if again := <-ana.invitations; again != renewed || !mia.awaitText("hello").Mine {
		t.Errorf("the invitation %s has become %s, or the guest another", renewed, again)
	}
	host.post("do/dismiss", `{"member":"`+hello.From.Guest+`"}`)
	mia.refuses(403, `POST do/say {"conversation":"#rescue","text":"hi"}`, "needs an invitation")
	newClient(t, renewed, nil).refuses(403, `POST do/start {"name":"Mia"}`, "needs an invitation")
}

func TestTwentyGuests(t *testing.T) {
	t.Parallel()
	port := freePort()
	ana, ben := newLaptop(t, port, "ana").withGuests().start(), newLaptop(t, port, "ben").start().client(t)
	invitation := <-ana.invitations
	var guests []*client
	for i := range 20 {
		guests = append(guests, newClient(t, invitation, nil).as(fmt.Sprint("guest ", i)))
	}
	began := time.Now()
	var all sync.WaitGroup
	for i, c := range append(guests, ben) {
		all.Go(func() {
			authors, said := map[string]bool{}, false
			c.await("?conversation=", "everyone's message", func(n news) bool {
				if !said {
					c.say("#rescue", fmt.Sprint("from ", i))
					said = true
				}
				for _, e := range n.Chat.Entries {
					if e.Kind == "text" {
						authors[e.From.Name] = true
					}
				}
				return len(authors) == len(guests)+1
			})
		})
	}
	all.Wait()
	t.Logf("all have spoken at once, and heard each other, within %v", time.Since(began))
}

// touch taps the middle of something with a finger.
func (p *tab) touch(selector, text string) {
	p.t.Helper()
	p.sees(selector, text)
	at := eval[[2]float64](p, "(b => [b.x + b.width / 2, b.y + b.height / 2])("+finding(selector, text)+".getBoundingClientRect())")
	for _, event := range []input.DispatchTouchEventParams{
		{Type: "touchStart", TouchPoints: []*input.TouchPoint{{X: at[0], Y: at[1]}}}, {Type: "touchEnd", TouchPoints: []*input.TouchPoint{}},
	} {
		if _, err := chromedp.Call(p.ctx, input.DispatchTouchEvent, event); err != nil {
			p.t.Fatal(err)
		}
	}
}

func TestFieldGuestOnAPhone(t *testing.T) {
	const name = "<i>Mia"
	atBothSizes(t, func(t team) {
		ana, ben := t.laptop("ana").withGuests().start(), t.laptop("ben").start()
		host, far := t.open(ana.URL()), ben.client(t.T)
		host.inList("#guests", "0 guests")
		host.until("document.querySelector('.invitation img')?.naturalWidth > 0")
		picture := ana.client(t.T).request("GET", eval[string](host, "document.querySelector('.invitation img').src"), "").body
		invitation := must(qr.Decode(must(png.Decode(strings.NewReader(picture)))))
		if printed := <-ana.invitations; invitation != printed {
			t.Fatalf("the code holds %s, and not %s", invitation, printed)
		}

		p := t.open(invitation)
		p.sees("#welcome", "guest of ana. The hop to ana's laptop is only as private as its Wi-Fi")
		p.named()
		p.shoot("welcome")
		p.enter("#name", name)
		p.sees("#privacy", "only as private as its Wi-Fi")
		p.lacks("#panel, #join, #leave, #guests, #near", "")
		host.sees("#dialog li", name+"here")
		host.dismiss("guests")
		far.say("#rescue", "Who has the stretcher?")
		p.sees(".answer", "")
		p.until(`!matchMedia("(pointer: coarse)").matches || getComputedStyle(` + finding(".answer", "") + `).opacity > 0`)
		p.touch(".answer", "")
		p.sees("#replying", "stretcher")
		p.do(chromedp.KeyEvent("We do"))
		p.touch("#send", "")
		p.sees(".mine .text", "We do")
		p.attach("ridge.png", photo())
		member := t.open(ben.URL())
		member.sees(".byline", name+" guest of ana")
		member.until("document.querySelector('.preview')?.naturalWidth > 0")
		member.holds("#app i")
		far.post("files?conversation=%23rescue&name=hills.png", string(hills()))
		p.until("[...document.querySelectorAll('.picture img')].at(-1)?.naturalWidth === 480")
		p.fits()
		p.named()
		p.shoot("chat")

		t.Log("a reload, and the host's restart")
		p.click("#text", "")
		p.do(chromedp.KeyEvent("unsent"), chromedp.Reload())
		p.until("document.querySelector('#text').value === 'unsent'")
		p.sees(".mine .text", "We do")
		ana.stop()
		p.sees("#offline", "host's Wi-Fi")
		far.say("#rescue", "while you slept")
		host = t.open(ana.start().URL())
		p.sees(".text", "while you slept")
		p.lacks("#offline", "")

		t.Log("the host's controls")
		host.inList("#guests", "1 guest")
		host.click(".switch[aria-checked=true]", "rescue")
		p.sees("#opening", "No group is shared")
		p.holds(".text")
		host.click("#dialog li .button", "Remove")
		p.sees("#offline", "Your invitation has ended")
		host.until("!document.querySelector('.invitation').textContent.includes(" + quote(invitation) + ")")
	})
}
