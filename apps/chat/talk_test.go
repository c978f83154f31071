package chat_test

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"image"
	"image/color"
	"image/png"
	"math"
	"math/rand/v2"
	"path/filepath"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mchannel-go/manet/apps/chat"
)

func noise(size int) []byte {
	data := make([]byte, size)
	must(rand.NewChaCha8([32]byte{}).Read(data))
	return data
}

// hills returns a picture of a landscape.
func hills() []byte {
	picture := image.NewRGBA(image.Rect(0, 0, 480, 220))
	for x := range 480 {
		for y := range 220 {
			c := color.RGBA{uint8(150 + y*2/5), uint8(195 + y/5), 240, 255}
			for i, ridge := range []color.RGBA{{128, 156, 190, 255}, {78, 130, 128, 255}, {44, 96, 82, 255}} {
				if t := float64(x + 170*i); float64(y) > float64(90+42*i)+22*math.Sin(t/67)+7*math.Sin(t/23) {
					c = ridge
				}
			}
			picture.Set(x, y, c)
		}
	}
	var b bytes.Buffer
	must(0, png.Encode(&b, picture))
	return b.Bytes()
}

// saves checks what the link to a file gives.
func (p *tab) saves(name string, want []byte) {
	p.t.Helper()
	link := fmt.Sprintf("[...document.querySelectorAll('#thread a')].find(a => a.download === %s)", quote(name))
	p.until(link)
	got := eval[string](p, "fetch("+link+`.href).then(r => r.arrayBuffer()).then(b => crypto.subtle.digest("SHA-256", b))
		.then(sum => [...new Uint8Array(sum)].map(b => b.toString(16).padStart(2, "0")).join(""))`)
	if got != fmt.Sprintf("%x", sha256.Sum256(want)) {
		p.t.Fatalf("%s is not what was sent", name)
	}
}

func TestThreeHopsApart(t *testing.T) {
	browser := newBrowser(t)
	g := line("ana", "roof", "mast", "ben")
	g.Links[1].Settings.Bandwidth = 4e6 // So that a file takes seconds.
	server, _ := emulate(t, g)
	ana, ben := openTab(t, browser, server.URL()), openTab(t, browser, server.URL()+"#as=4")
	ana.sees("#heading", "4 members")
	ben.sees("#heading", "4 members")

	t.Log("in the group")
	ana.sees(".person", "ben3 hops")
	ana.say("hello all")
	ana.sees(".receipt", "Reached all 3")
	ben.sees(".message", "hello all")
	ana.until(node("mast") + ".forwarder && !" + node("ben") + ".forwarder")
	ana.click("#near", "")
	ana.say("for neighbours")
	ana.sees(".foot:has(.near)", "Reached all")
	ana.click("#near", "")
	ben.say("hello ana")
	ana.holds(".text", "hello all", "for neighbours", "hello ana")

	t.Log("in private")
	ana.click(`[aria-label="Write privately to ben"]`, "")
	ana.sees("#heading", "3 hops away")
	ana.say("just for you")
	ana.sees(".receipt", "Delivered")
	ben.sees("[data-key='@10.0.0.1'] .badge", "1")
	ben.click("[data-key='@10.0.0.1']", "")
	ben.holds(".text", "just for you")
	ben.lacks(".badge", "")

	t.Log("files")
	large := noise(1_500_000)
	ana.attach("survey.bin", large)
	ben.sees(".file[data-state=offered]", "1.4 MiB")
	ben.shoot("offer")
	eval[bool](ben, `new MutationObserver(() => { window.partway ||= document.querySelector("progress")?.position > 0 })
		.observe(document.body, {subtree: true, attributes: true}), true`)
	ben.click(".take", "")
	ben.until("window.partway")
	ben.shoot("receiving")
	ana.shoot("sending")
	ben.saves("survey.bin", large)
	ana.sees(".taker", "has it")
	ana.click("[data-key='#rescue']", "")
	ben.click("[data-key='#rescue']", "")
	ana.sees("#heading", "rescue")
	ana.attach("hills.png", hills())
	ben.until("document.querySelector('.picture img')?.naturalWidth === 480")
	ana.sees(".message:has(.picture) .receipt", "Reached all 3")

	t.Log("cut apart")
	ana.point("roof", "mast")
	ana.sees("#census", "2 links")
	ana.say("before we know")
	ana.sees("#heading", "2 out of reach")
	ben.sees("#heading", "2 out of reach")
	ana.sees(".notice", "out of reach")
	ana.say("while apart")
	ben.say("anyone there?")
	ana.sees(".entry:last-child .receipt", "Reached 1 of 3")
	ben.holds(".text", "hello all", "hello ana", "anyone there?")

	t.Log("caught up")
	ana.point("roof", "mast")
	ana.sees(".message", "anyone there?")
	ana.lacks(".receipt", " of ")
	ana.sees(".notice", "back")
	whole := []string{"hello all", "hello ana", "anyone there?", "before we know", "while apart"}
	ben.holds(".text", whole...)

	t.Log("after a reload, and in a second tab")
	ben.do(chromedp.Reload())
	ben.holds(".text", whole...)
	openTab(t, browser, server.URL()+"#as=4").holds(".text", whole...)
}

func TestMarkupShowsAsTyped(t *testing.T) {
	const (
		name  = `<img src=x onerror=alert(1)><b>eve`
		text  = `<script>alert(1)</script> <a href="javascript:alert(1)">&amp;</a>`
		group = `</bdi><i>"club"`
		file  = `<u onclick=alert(1)>a.html`
	)
	browser := newBrowser(t)
	server, _ := emulate(t, line("ana", name))
	ana, eve := openTab(t, browser, server.URL()), openTab(t, browser, server.URL()+"#as=2")
	eve.enter("#join-name", group)
	eve.sees("#advice", "Nobody else is in this group")
	eve.say(text)
	eve.sees(".receipt", "Waiting")
	ana.click(".nearby", group)
	ana.holds(".text", text)
	eve.attach(file, []byte(text))
	ana.holds(".file strong", file)
	ana.saves(file, []byte(text))
	ana.holds(".byline .name", name)
	ana.holds("#heading h2", group)
	ana.click(".person .row", name)
	ana.sees("#card strong", name)
	ana.shoot("markup")
	ana.click("#tab-tables", "")
	ana.sees("td", name)
	if made := ana.texts(`#app :is(script, b, i, u, img[src=x], a[href^=javascript])`); len(made) > 0 {
		t.Fatalf("text became elements: %q", made)
	}

	eve.click("#leave", "")
	eve.sees("#dialog", group)
	eve.click("#dialog .danger", "Leave")
	eve.lacks("[data-key]", group)
	ana.sees(".notice", name+" left")
}

func TestFromNameToCompany(t *testing.T) {
	browser := newBrowser(t)
	start := onLoopback(t)
	options := chat.Options{Group: "rescue", NameFile: filepath.Join(t.TempDir(), "new", "name")}
	server := must(chat.ServeUnnamed(start, options))
	defer server.Close()
	p := openTab(t, browser, server.URL())
	p.sees("#welcome", "Your name")
	p.shoot("welcome")
	p.enter("#name", " ")
	p.sees("#welcome-problem", "Type the name")
	p.enter("#name", "Anaïs")
	p.sees("#advice", "Only loopback is in use")
	p.until("document.activeElement.id === 'text'")
	p.shoot("empty")

	// From here on, by keyboard.
	p.do(chromedp.KeyEvent("early"))
	p.pressEnter()
	p.sees(".receipt", "Waiting")
	other := must(must(start("pipe")).Join("rescue"))
	p.sees(".receipt", "Reached all")
	p.lacks("#advice", "Nobody")
	must(0, other.Send(context.Background(), []byte("plain text")))
	p.holds(".text", "early", "plain text")
	p.do(chromedp.Focus(chromedp.CSS("#map")), chromedp.KeyEvent("nn"))
	p.sees("#card", "Anaïs → pipe")
	p.do(chromedp.Focus(chromedp.CSS("#tab-network")), chromedp.KeyEvent(kb.ArrowLeft))
	p.sees("#traffic", "Your packets")

	_ = server.Close()
	p.sees("#offline", "Reconnecting")
	again := must(chat.ServeUnnamed(start, options))
	defer again.Close()
	openTab(t, browser, again.URL()).until("document.querySelector('#name').value === 'Anaïs'")
}

func TestReconnects(t *testing.T) {
	browser := newBrowser(t)
	server, _ := emulate(t, line("ana", "ben"))
	ana, ben := openTab(t, browser, server.URL()), openTab(t, browser, server.URL()+"#as=2")
	ana.say("one")
	ben.holds(".text", "one")
	// The page tells its socket of a change of panel, which gives a hold on the socket.
	eval[bool](ben, "(WebSocket.prototype.send = function () { window.broken ??= (this.close(), this) }, true)")
	ben.click("#tab-tables", "")
	ben.until("window.broken?.readyState === WebSocket.CLOSED")
	ana.say("two")
	ben.holds(".text", "one", "two")
}
