package chat_test

import (
	"bytes"
	"encoding/json"
	"fmt"
	"image"
	"image/png"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// photo returns a picture that is too large to be sent unasked.
func photo() []byte {
	small, grain := must(png.Decode(bytes.NewReader(hills()))), noise(1440*660)
	large := image.NewRGBA(image.Rect(0, 0, 1440, 660))
	for i, n := range grain {
		x, y := i%1440, i/1440
		large.Set(x, y, small.At(x/3, y/3))
		large.Pix[4*i+1] += n % 16
	}
	var b bytes.Buffer
	must(0, png.Encode(&b, large))
	return b.Bytes()
}

func TestFieldRemembersAndForgets(t *testing.T) {
	atBothSizes(t, func(t team) {
		ana, ben := t.laptop("ana").start(), t.laptop("ben").start()
		p := t.open(ana.URL())
		p.sees("#heading", "2 members")
		p.say("before")
		p.sees(".receipt", "Reached all")
		p.attach("hills.png", hills())
		p.sees(".picture", "")
		p.inList("#join-name", "")
		p.enter("#join-name", "medics")
		p.sees("#heading", "medics")
		p.click("#text", "")
		p.do(chromedp.KeyEvent("half a thou"))
		ana.client(t.T).await("", "the draft", func(n news) bool {
			return len(n.Chat.Conversations) > 0 && n.Chat.Conversations[0].Draft == "half a thou"
		})
		ben.client(t.T).say("#rescue", "not read yet")
		p.until("document.title.startsWith('(1) ana')")
		ben.stop()
		ana.stop()

		t.Log("alone, after a restart")
		p = t.open(ana.start().URL() + "#in=%23medics")
		p.until("document.querySelector('#text').value === 'half a thou'")
		p.inList("[data-key='#rescue']:has(.badge)", "")
		p.sees(".unread + .message", "not read yet")
		p.until("document.querySelector('.picture img')?.naturalWidth === 480")
		p.say("while alone")
		p.sees(".receipt", "Waiting for ben")
		p.shoot("restarted")
		p.click(".byline .who", "ben")
		p.click("#dialog .button", "Write privately")
		p.sees("#heading", "Out of reach")
		p.say("when you are back")
		p.inList("#settings", "")
		p.sees(".folder", ana.config.StateDir)
		p.dismiss("stored")

		t.Log("a newcomer carries both to ben")
		eva := t.laptop("eva").start()
		t.open(eva.URL()).holds(".text", "before", "not read yet", "while alone")
		p.inList("[data-key='#rescue']", "")
		p.click(".entry:has(.mine) .receipt", "Reached 1 of 2 · not yet ben")
		p.sees("#dialog .have", "eva")
		p.sees("#dialog .lack", "ben")
		p.dismiss("receipt")
		ana.stop()
		p = t.open(ben.start().URL())
		p.sees(".text", "while alone")
		p.inList("[data-key^='@']", "ana")
		p.holds(".text", "when you are back")

		t.Log("forgetting")
		p.click("#leave", "")
		p.click("#dialog .danger", "Delete")
		p.until(`!document.querySelector("[data-key^='@']")`)
		ben.stop()
		if kept := ben.start().client(t.T).look().Conversations; len(kept) != 1 {
			t.Fatalf("ben has %+v", kept)
		}
		ben.stop()
		ben.config.StateDir = ""
		p = t.open(ben.start().URL())
		p.inList("#settings", "")
		p.sees("#dialog", "keeps nothing on disk")
	})
}

func TestFieldOrderAndTime(t *testing.T) {
	atBothSizes(t, func(t team) {
		ben := t.laptop("ben")
		node := must(mchannel.Start(ben.config))
		defer node.Close()
		var clock atomic.Int64
		var config journal.Config
		friend.Of(&config).Wall = func() time.Time { return time.UnixMilli(clock.Load()) }
		j := must(journal.Open(node, "rescue", config))
		for i, at := range []time.Time{time.Now().Add(-2 * time.Hour), time.UnixMilli(0), time.Now()} {
			clock.Store(at.UnixMilli())
			must(j.Append([]byte([]string{"hours ago", "from 1970", "just now"}[i])))
		}
		p := t.open(t.laptop("ana").start().URL())
		p.holds(".text", "hours ago", "from 1970", "just now")
		p.sees(".message:has(.timing.late)", "hours ago")
		p.sees(".message:has(.timing.clock)", "from 1970")
		p.sees(".message:not(:has(.timing))", "just now")
		p.until("Math.round((Date.now() - Date.parse(document.querySelector('time').dateTime)) / 36e5) === 2")
		p.fits()
		p.shoot("times")
	})
}

func TestFieldTrust(t *testing.T) {
	atBothSizes(t, func(t team) {
		ana, ben := t.laptop("ana").start(), t.laptop("ben").start()
		p, other := t.open(ana.URL()), t.open(ben.URL())
		p.sees("#privacy", "Anyone in range can read this group")
		other.say("it is me")
		p.sees(".byline .trust", "new")
		p.say("and me")
		ana.stop()
		p = t.open(ana.start().URL())
		p.click(".byline .who", "ben seen before")
		other.click(".byline .who", "ana")
		other.sees(".code", "")
		p.holds(".code dd", other.texts(".code dd")...)
		p.sees(".code", ben.node.Identity().Key().Fingerprint())
		other.dismiss("code")
		p.click("#dialog .verify", "")
		p.sees(".byline .trust", "verified")
		if !must(ana.node.Identity().Lookup("ben")).Verified {
			t.Fatal("the contact is not verified")
		}

		t.Log("another of that name")
		namesake := t.laptop("ben").start()
		p.sees("#heading", "3 members")
		namesake.client(t.T).say("#rescue", "no, it is me")
		namesake.client(t.T).say("#rescue", "really")
		for text, want := range map[string]*laptop{"it is me": ben, "really": namesake} {
			p.until(fmt.Sprintf("[...document.querySelectorAll('.message')].some(m => m.querySelector('.text').textContent === %s && m.querySelector('.mark')?.textContent.trim() === %s)",
				quote(text), quote(want.node.Identity().Key().Fingerprint()[:9])))
		}
		p.holds(".byline .trust", " verified", " changed", " changed")
		p.shoot("namesakes")
		p.click(".byline .who", "changed")
		p.click("#dialog .accept", "")
		p.lacks(".trust", "changed")

		t.Log("a passphrase")
		for page, passphrase := range map[*tab]string{p: "four words or more", other: " four words or more", t.open(namesake.URL()): "a wrong guess at it"} {
			page.inList("#join-locked", "")
			page.click("[name=name]", "")
			page.do(chromedp.KeyEvent("leads"))
			page.shoot("passphrase")
			page.enter("[name=passphrase]", passphrase)
			page.sees("#privacy", "know the passphrase")
		}
		p.say("for leads")
		p.sees(".receipt", "Reached all")
		other.holds(".text", "for leads")
		if c := namesake.client(t.T).look().Conversations[0]; c.Title != "leads" || len(c.Members) > 0 || c.Latest.ID != 0 {
			t.Fatalf("with a wrong passphrase there is %+v", c)
		}
		p.holds(".nearby")
	})
}

// spy records notifications and sounds in place of the system.
const spy = `(window.notified = [], window.sounds = 0, OscillatorNode.prototype.start = function () { sounds++; AudioScheduledSourceNode.prototype.start.call(this) },
	window.Notification = class { static permission = "default"; static async requestPermission() { this.permission = "granted" }
		constructor(title, { body }) { notified.push(title + "|" + body) } }, true)`

func TestFieldEverydayUse(t *testing.T) {
	const hostile = "<b>bold</b> javascript:alert(1) \x1b[2J\n2026-01-01 00:00:00 +0000 ana [x]"
	atBothSizes(t, func(t team) {
		ana, ben := t.laptop("ana").start(), t.laptop("ben").start()
		p, other := t.open(ana.URL()), ben.client(t.T)
		p.sees("#heading", "2 members")

		t.Log("replies and links")
		other.say("#rescue", "Is the café open? See (https://example.org/map_(north)), or ftp://example.org and http://bank@example.org.")
		p.holds(".text a", "https://example.org/map_(north)")
		p.click("[aria-label='Answer ben']", "")
		p.sees("#replying", "Is the café open?")
		p.say("It is")
		p.sees(".mine .quote", "ben: Is the café open?")
		if q := other.awaitText("It is").Quote; q.Entry == 0 || q.Name != "ben" {
			t.Fatalf("ben has the quote %+v", q)
		}

		t.Log("a large photo")
		p.attach("ridge.png", photo())
		taker := t.open(ben.URL())
		taker.until("document.querySelector('.file[data-state=offered] .preview')?.naturalWidth === 320")
		taker.fits()
		taker.named()
		taker.shoot("preview")
		taker.click(".take", "")
		taker.until("document.querySelector('.picture img')?.naturalWidth === 1440")

		t.Log("a group nearby")
		other.post("do/join", `{"name":"Medics"}`)
		p.inList("#join-name", "")
		p.sees(".nearby", "Medics")
		p.enter("#join-name", "medics")
		p.sees("#dialog", "Did you mean Medics?")
		p.shoot("nearby")
		p.pressEnter()
		p.sees("#heading", "Medics")

		t.Log("alerts")
		eval[bool](p, spy)
		p.inList("#settings", "")
		p.click(".switch[aria-checked=false]", "Notifications")
		p.sees(".switch[aria-checked=true]", "Notifications")
		other.say("#rescue", hostile)
		p.until(`notified[0]?.startsWith("ben in rescue|‹b›bold‹/b›") && sounds === 1 && document.title.startsWith("(1) ")`)
		p.until(`document.querySelector("#announcer").textContent.startsWith("ben in rescue: <b>bold</b>")`)
		p.click(".switch[aria-checked=true]", "Sound")
		p.dismiss("alerts")
		p.do(chromedp.Reload())
		p.sees("#heading", "Medics")
		eval[bool](p, spy)
		p.pressEnter()
		other.say("#rescue", "muted")
		p.until(`document.title.startsWith("(2) ") && sounds === 0`)

		t.Log("search and export")
		p.inList("#search", "")
		p.do(chromedp.KeyEvent("OPEN cafe"))
		p.sees("#dialog", "1 message found")
		p.shoot("search")
		p.click(".found", "café")
		p.sees(".entry:focus", "Is the café open?")
		p.holds("#app :is(b, a[href^=javascript])")
		p.click("#about", "")
		text := p.fetched("Export as text")
		if !strings.Contains(text, `\x1b[2J`+"\n    2026-01-01") || !strings.Contains(text, `answering ben: "Is the café`) || !strings.Contains(text, `"ridge.png"`) {
			t.Errorf("the text is:\n%s", text)
		}
		var export struct{ Entries []session.Entry }
		must(0, json.Unmarshal([]byte(p.fetched("Export as JSON")), &export))
		if len(export.Entries) != 5 || export.Entries[3].Text != hostile {
			t.Errorf("the JSON has %+v", export)
		}
		p.dismiss("about")
	})
}

// tabTo presses Tab until the focus is on something that fits.
func (p *tab) tabTo(selector string) {
	p.t.Helper()
	for range 80 {
		if eval[bool](p, "document.activeElement.matches("+quote(selector)+")") {
			return
		}
		p.do(chromedp.KeyEvent(kb.Tab))
	}
	p.t.Fatalf("the keyboard never reaches %s", selector)
}

func TestFieldKeyboardAlone(t *testing.T) {
	atBothSizes(t, func(t team) {
		ana, ben := t.laptop("ana").start(), t.laptop("ben").start()
		ben.client(t.T).say("#rescue", "question")
		p := t.open(ana.URL())
		p.sees(".text", "question")
		press := func(selector string) {
			p.tabTo(selector)
			p.pressEnter()
		}
		press(".answer")
		p.do(chromedp.KeyEvent("answer"))
		p.pressEnter()
		p.sees(".mine:has(.receipt.all) .quote", "question")
		press(".receipt")
		p.sees("#dialog .have", "ben")
		p.do(chromedp.KeyEvent(kb.Escape))
		p.until("document.activeElement.matches('.receipt')")
		press(".byline .who")
		p.sees(".code", "")
		press(".verify")
		p.sees(".byline", "verified")
		press("#skip")
		p.until("document.activeElement.id === 'text'")
		p.do(chromedp.KeyEvent("k", chromedp.KeyModifiers(chromedp.ModifierCtrl)))
		p.until("document.activeElement.type === 'search'")
		p.do(chromedp.KeyEvent("quest"))
		p.sees(".found", "")
		press(".found")
		p.sees(".entry:focus", "question")
		p.named()
	})
}

// The times depend on the machine, so they are only reported.
func TestFieldFiftyThousandMessages(t *testing.T) {
	const total = 50_000
	needsField(t)
	browser := newBrowser(t)
	ana := newLaptop(t, freePort(), "ana")
	node := must(mchannel.Start(ana.config))
	var lines [][]byte
	for i := range total {
		lines = append(lines, fmt.Appendf(nil, "Report %d: the team at the north bridge has water for two more hours (n%05d)", i, i))
	}
	must(must(journal.Open(node, "rescue", journal.Config{})).Append(lines...))
	must(0, node.Close())
	ana.start().client(t).await("?conversation=", "all to be filed", func(n news) bool {
		return len(n.Chat.Conversations) > 0 && strings.HasSuffix(n.Chat.Conversations[0].Latest.Text, "(n49999)")
	})
	ana.stop()

	p, began := openTab(t, browser, "about:blank"), time.Now()
	ana.start()
	served := time.Since(began)
	p.do(chromedp.Navigate(ana.URL()))
	p.sees(".entry:last-child", "n49999")
	t.Logf("from the node's start: %v until the page is served, %v until it shows the last message", served, time.Since(began))

	began = time.Now()
	newClient(t, ana.URL(), nil).request("GET", ana.client(t).root+"search?q=n00123", "")
	t.Logf("a search through all: %v", time.Since(began))

	// The message at the top must move as far as the scroller is moved, while the window shifts under it.
	t.Log(eval[string](p, `(async () => { const s = document.querySelector("#scroller"), gaps = []; let stalls = 0;
		for (let last = await new Promise(requestAnimationFrame); gaps.length < 300; ) {
			const e = [...document.querySelectorAll(".entry")].find(e => e.offsetTop >= s.scrollTop), step = Math.min(100, s.scrollTop), top = e.getBoundingClientRect().top;
			stalls += step < 100; s.scrollTop -= step;
			const now = await new Promise(requestAnimationFrame); gaps.push(now - last); last = now;
			if (Math.abs(e.getBoundingClientRect().top - top - step) > 2) console.error("the thread jumped by " + (e.getBoundingClientRect().top - top - step)) }
		gaps.sort((a, b) => a - b);
		return "ms between frames while scrolling: median " + gaps[150].toFixed(1) + ", 95% " + gaps[285].toFixed(1) + ", longest " + gaps[299].toFixed(1) + "; frames that waited for messages: " + stalls })()`))
	p.lacks(".entry", "n49999")
	p.click("#search", "")
	p.do(chromedp.KeyEvent("n00123"))
	p.click(".found", "Report 123:")
	p.sees(".entry:focus", "Report 123:")
	p.until("document.querySelectorAll('.entry').length < 200")
	p.click("#newest", "")
	p.sees(".entry:last-child", "n49999")
}

func TestFieldOpensAtTheFirstUnread(t *testing.T) {
	atBothSizes(t, func(t team) {
		ana, node := t.laptop("ana").start(), must(mchannel.Start(t.laptop("ben").config))
		defer node.Close()
		var lines [][]byte
		for i := range 400 {
			lines = append(lines, fmt.Appendf(nil, "line %d.", i))
		}
		must(must(journal.Open(node, "rescue", journal.Config{})).Append(lines...))
		c := ana.client(t.T)
		c.awaitText("line 399.")
		c.post("do/read", fmt.Sprintf(`{"conversation":"#rescue","entry":%d}`, c.awaitText("line 99.").ID))
		p := t.open(ana.URL())
		p.sees(".unread + .message", "line 100.")
		p.until("(y => y > 0 && y < 200)(document.querySelector('.unread').getBoundingClientRect().y)")
		p.until(`/^\(2\d\d\)/.test(document.title)`)
		p.shoot("unread")
		p.click("#newest", "New messages")
		p.sees(".text", "line 399.")
		p.until("document.title.startsWith('ana')")
	})
}
