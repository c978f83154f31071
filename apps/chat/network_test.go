package chat_test

import (
	"math"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/mchannel-go/manet/conf"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/topology"
)

func (p *tab) speakAs(name, text string) {
	p.t.Helper()
	p.point(name)
	p.sees("#card strong", name)
	p.enter("#card input", text)
	p.sees(".text", text)
}

// fits checks that nothing sticks out of the window.
func (p *tab) fits() {
	p.t.Helper()
	p.until(`[...document.querySelectorAll("#app, #scroller, #details, .bar, .field, .tools, dialog, #privacy")].every(e => e.scrollWidth <= e.clientWidth + 1)`)
}

func TestVillage(t *testing.T) {
	browser := newBrowser(t)
	sample := must(conf.OpenSample("village.net"))
	defer sample.Close()
	server, network := emulate(t, must(topology.Read(sample, "village.net")))
	p := openTab(t, browser, server.URL())
	p.sees("#heading", "12 members")
	for _, relay := range []string{"bakery", "market"} {
		p.point(relay)
		p.sees("#card strong", relay)
		p.click("#card .membership", "Make it a relay")
		p.until("!" + node(relay) + ".member")
	}
	p.speakAs("lighthouse", "The coast road is flooded. This is the way over the ridge:")
	lighthouse := openTab(t, browser, server.URL()+"#as=12")
	lighthouse.sees("#heading", "10 members")
	lighthouse.attach("ridge.png", hills())
	lighthouse.sees(".receipt", "Reached all 9")
	lighthouse.click(`[aria-label="Write privately to station"]`, "")
	lighthouse.sees("#heading", "5 hops away")
	lighthouse.say("Can you spare a battery?")
	p.sees(".picture", "")
	p.speakAs("clinic", "العيادة مفتوحة، ولدينا 4 أسرّة!")
	p.until("[...document.querySelectorAll('.text')].at(-1).matches(':dir(rtl)')")
	p.click("[aria-label='Answer lighthouse']", "")
	p.say("Thanks! We leave in ten minutes with water and blankets 🚑")
	p.sees(".receipt", "Reached all 9")
	p.point("lighthouse")
	p.sees("#card .route", "station → ")
	p.sees("#card", "5 hops")
	p.shoot("busy")

	for _, format := range []string{"Pajek", "NetJSON"} {
		text := eval[string](p, "fetch("+finding("#exports a", format)+".href).then(r => r.text())")
		if g := must(topology.Read(strings.NewReader(text), format)); len(g.Vertices) != 12 || g.Vertices[0].Label != "station" || g.Pairs() < 11 {
			t.Errorf("the %s export is not the village:\n%s", format, text)
		}
	}
	p.click("#tab-tables", "")
	for table, cell := range map[string]string{"Routes": "lighthouse", "Neighbours": "garage", "MPRs": "bakery", "Topology": "library", "Groups": "rescue"} {
		p.click("[data-table="+table+"]", "")
		p.sees("table[aria-label="+table+"] td", cell)
	}
	p.click("[data-table=Routes]", "")
	p.shoot("tables")
	p.click("#tab-traffic", "")
	p.until("document.querySelector('figure:last-child polyline')?.points.length > 1")
	p.shoot("traffic")
	p.click("#tab-network", "")

	p.point("hall", "library")
	p.point("market")
	p.click("#card .radio", "Switch off")
	p.sees("#heading", "3 out of reach")
	p.say("Harbour, do you still hear us?")
	p.sees(".receipt", "Reached 6 of 9")
	p.click("#card .tool", "")
	p.shoot("partitioned")
	p.scheme("dark")
	p.until("getComputedStyle(document.body).backgroundColor === 'rgb(21, 23, 28)'")
	p.choose("#loss", "20")
	p.until(module("state.js") + ".state.lab.loss === 0.2")
	p.shoot("dark")
	p.choose("#loss", "0")

	p.do(chromedp.EmulateViewport(360, 720))
	p.lacks("#sidebar, #panel", "")
	p.fits()
	p.shoot("narrow-chat")
	p.scheme("light")
	p.click("#chat .to-panel", "")
	p.point("market")
	p.click("#card .radio", "Switch on")
	p.until("!" + node("market") + ".off")
	if len(network.Reachable(1)) != 11 {
		t.Error("the radio is not on again")
	}
	p.fits()
	p.shoot("narrow-network")
	p.click(".to-chat", "")
	p.click("#to-list", "")
	p.sees(".badge", "1")
	p.shoot("narrow-list")
	p.choose("#be", "11")
	p.sees("#me", "harbour")
	p.click("[data-key='#rescue']", "")
	p.sees(".text", "Harbour, do you still hear us?")
}

func TestWeakLink(t *testing.T) {
	browser := newBrowser(t)
	g := line("ana", "ben")
	g.Links[0].Settings = topology.Settings{Loss: 0.3, LossBack: 0.3}
	server, _ := emulate(t, g)
	p := openTab(t, browser, server.URL())
	p.sees("#heading", "2 members")
	p.attach("notes.bin", noise(200_000))
	p.sees(".receipt", "Reached all")
	p.point("ben")
	p.until(`/quality [1-7]\d%/.test(document.querySelector("#card").textContent)`)
	p.shoot("weak")
}

func TestFieldLeipzig(t *testing.T) {
	needsField(t)
	browser := newBrowser(t)
	server, _ := emulate(t, must(topology.Load(sharedtest.Path(t, "topologies/leipzig.net"))))
	p := openTab(t, browser, server.URL())
	p.sees("#census", "210 nodes · 413 links")
	p.sees("#heading", "210 members")
	p.say("Hello, Leipzig")
	p.until(module("map/flights.js") + ".inFlight(performance.now()).length > 0")
	p.sees(".receipt", "Reached all 209")
	p.shoot("panel")
	p.click("#widen", "")
	p.click(".person .row", "")
	for _, layout := range []string{"rings", "tree", "circle", "springs"} {
		p.choose("#layout", layout)
		p.spot("n1")
		p.until(`((s, m) => new Set(m.nodes.map(s.pointOf).filter(p => p.x > 0 && p.x < s.canvas.clientWidth && p.y > 0 && p.y < s.canvas.clientHeight)
			.map(p => Math.round(p.x) + " " + Math.round(p.y))).size > 200)(` + module("map/stage.js") + "," + module("map/model.js") + ".model)")
		p.shoot(layout)
	}

	x, y := p.spot("n1")
	p.do(chromedp.DragAndDropXY(x, y, x+30, y+20))
	if toX, toY := p.spot("n1"); math.Hypot(toX-x-30, toY-y-20) > 2 {
		t.Errorf("dragged by 30, 20, the node moved by %.0f, %.0f", toX-x, toY-y)
	}
	p.click("#zoom-in", "")
	p.until(module("map/stage.js") + ".camera.zoom > 1")

	// The gaps between frames depend on the machine, so they are only reported.
	p.say("And again")
	t.Log(eval[string](p, `(async () => { const s = `+module("map/stage.js")+`, gaps = [];
		for (let last = await new Promise(requestAnimationFrame); gaps.length < 120; ) {
			s.pan(1, 0); const now = await new Promise(requestAnimationFrame); gaps.push(now - last); last = now }
		gaps.sort((a, b) => a - b);
		return "ms between frames while panning: median " + gaps[60].toFixed(1) + ", 95% " + gaps[114].toFixed(1) })()`))
}

func TestHalfWorkingLinkIsNamed(t *testing.T) {
	browser := newBrowser(t)
	server, network := emulate(t, line("ana", "<b>ben</b>"))
	friend.Of(network).Do(func(m *radio.Medium) {
		m.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: !f.Broadcast} })
	})
	p := openTab(t, browser, server.URL())
	p.sees("#heading", "2 members")
	p.say("Can you hear me?")
	p.sees(".receipt", "Reached")
	p.sees("#advice", `Unicasts between this node and "<b>ben</b>" are lost`)
	p.shoot("named")
}
