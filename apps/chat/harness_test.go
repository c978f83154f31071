package chat_test

import (
	"context"
	"encoding/json"
	"flag"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/cdproto/input"
	"github.com/chromedp/chromedp"

	"github.com/mchannel-go/manet/apps/chat"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/test/netlab"
	"github.com/mchannel-go/manet/internal/test/sharedtest"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// testTimeout is generous, since the machine may be busy. Nothing waits for it to pass.
const testTimeout = 90 * time.Second

var (
	shots = flag.String("shots", "", "save screenshots in this `folder`")
	field = flag.Bool("field", false, "also run the tests of a field team's use, which take minutes")
)

func TestMain(m *testing.M) {
	defer netlab.RemoveBuild()
	m.Run()
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// line returns vertices with those names, each linked to the next.
func line(names ...string) *topology.Graph {
	g := must(topology.Line(len(names)))
	for i, name := range names {
		g.Vertices[i].Label = name
	}
	return g
}

func emulate(t *testing.T, g *topology.Graph) (*chat.Server, *emulator.Network) {
	network := must(emulator.New(g, emulator.Config{Paced: true}))
	t.Cleanup(func() { _ = network.Close() })
	server := must(chat.ServeNetwork(network, g, chat.Options{Group: "rescue"}))
	t.Cleanup(func() { _ = server.Close() })
	return server, network
}

func freePort() int {
	conn := must(net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}))
	defer conn.Close()
	return conn.LocalAddr().(*net.UDPAddr).Port
}

// onLoopback returns a function that starts real nodes, which hear only each other.
func onLoopback(t *testing.T) func(name string) (*mchannel.Node, error) {
	port := freePort()
	return func(name string) (*mchannel.Node, error) {
		node, err := mchannel.Start(mchannel.Config{Name: name, Port: port, Interfaces: []string{"127.0.0.1"}})
		if err == nil {
			t.Cleanup(func() { _ = node.Close() })
		}
		return node, err
	}
}

func newBrowser(t *testing.T) context.Context {
	t.Helper()
	t.Parallel()
	for _, name := range []string{"chromium", "chromium-browser", "google-chrome"} {
		path, err := exec.LookPath(name)
		if err != nil {
			continue
		}
		// chromedp adds --no-sandbox for root alone, for whom Chromium does not start otherwise.
		ctx, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
			chromedp.ExecPath(path), chromedp.DisableGPU, chromedp.WSURLReadTimeout(testTimeout),
			chromedp.Flag("disable-quic", true), chromedp.Flag("disable-component-update", true))...)
		t.Cleanup(stop)
		ctx, stop = chromedp.NewContext(ctx)
		t.Cleanup(stop)
		if err := chromedp.Do(ctx); err != nil {
			t.Fatalf("starting %s: %v", path, err)
		}
		return ctx
	}
	sharedtest.Skip(t, "there is no chromium on PATH")
	return nil
}

// tab is a page in a window of its own. An exception or a breach of the content
// security policy in it fails the test.
type tab struct {
	t   *testing.T
	ctx context.Context
}

func openTab(t *testing.T, browser context.Context, url string) *tab {
	t.Helper()
	return openOn(t, browser, url, desktop)
}

// screen is a kind of device.
type screen chromedp.Action[chromedp.Void]

var (
	desktop = screen(chromedp.EmulateViewport(1360, 820))
	phone   = screen(chromedp.EmulateViewport(360, 720, chromedp.EmulateMobile, chromedp.EmulateTouch))
)

func openOn(t *testing.T, browser context.Context, url string, on screen, options ...chromedp.ContextOption) *tab {
	t.Helper()
	ctx, stop := chromedp.NewContext(browser, options...)
	if err := chromedp.Do(ctx); err != nil {
		t.Fatal(err)
	}
	var watching sync.WaitGroup
	console := chromedp.Console(ctx)
	watching.Go(func() {
		for m, err := range console {
			if err != nil {
				return
			} else if m.IsException() || m.Type == "error" && m.Source != "network" {
				t.Errorf("the page reports: %s (%s:%d)", m.Text, filepath.Base(m.URL), m.Line+1)
			}
		}
	})
	t.Cleanup(func() { stop(); watching.Wait() })
	p := &tab{t, ctx}
	p.do(chromedp.Action[chromedp.Void](on), chromedp.Navigate(url))
	return p
}

func run[T any](p *tab, action chromedp.Action[T]) T {
	p.t.Helper()
	ctx, cancel := context.WithTimeout(p.ctx, testTimeout)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		p.t.Fatal(err)
	}
	return result
}

func (p *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	p.t.Helper()
	run(p, chromedp.Steps(steps...))
}

func eval[T any](p *tab, expression string) T {
	p.t.Helper()
	return run(p, chromedp.Evaluate[T](expression, chromedp.EvalAwaitPromise))
}

func quote(s string) string { return string(must(json.Marshal(s))) }

// until waits for an expression to be true.
func (p *tab) until(expression string) {
	p.t.Helper()
	for deadline := time.Now().Add(testTimeout); !eval[bool](p, "(async () => Boolean("+expression+"))()"); time.Sleep(30 * time.Millisecond) {
		if time.Now().After(deadline) {
			p.shoot("failed")
			p.t.Fatalf("never true: %s\nthe page shows:\n%.3000s", expression, eval[string](p, "document.body.innerText"))
		}
	}
}

// finding is an expression for the last visible element that fits and holds the text.
func finding(selector, text string) string {
	return fmt.Sprintf("[...document.querySelectorAll(%s)].findLast(e => e.checkVisibility() && e.textContent.includes(%s))", quote(selector), quote(text))
}

func (p *tab) sees(selector, text string) {
	p.t.Helper()
	p.until(finding(selector, text))
}

func (p *tab) lacks(selector, text string) {
	p.t.Helper()
	p.until("!" + finding(selector, text))
}

func (p *tab) texts(selector string) []string {
	p.t.Helper()
	return eval[[]string](p, fmt.Sprintf("[...document.querySelectorAll(%s)].map(e => e.textContent)", quote(selector)))
}

// holds waits until the elements that fit have just those texts.
func (p *tab) holds(selector string, want ...string) {
	p.t.Helper()
	p.until(fmt.Sprintf("document.querySelectorAll(%s).length >= %d", quote(selector), len(want)))
	if got := p.texts(selector); !slices.Equal(got, want) {
		p.t.Fatalf("%s holds %q, want %q", selector, got, want)
	}
}

// click finds and clicks in one step, since a live page may move things in between.
func (p *tab) click(selector, text string) {
	p.t.Helper()
	p.until("(e => e && (e.focus(), e.click(), true))(" + finding(selector, text) + ")")
}

// enter types into a field, and presses Enter.
func (p *tab) enter(selector, text string) {
	p.t.Helper()
	p.click(selector, "")
	eval[bool](p, "document.execCommand('insertText', false, "+quote(text)+")")
	p.pressEnter()
}

// pressEnter sends one event, as a keyboard does. chromedp.KeyEvent sends the character
// apart, so that it is typed even if the page has taken the key.
func (p *tab) pressEnter() {
	p.t.Helper()
	key := input.DispatchKeyEventParams{Type: "keyDown", Key: "Enter", Text: "\r", WindowsVirtualKeyCode: 13}
	if _, err := chromedp.Call(p.ctx, input.DispatchKeyEvent, key); err != nil {
		p.t.Fatal(err)
	}
}

func (p *tab) say(text string) {
	p.t.Helper()
	p.enter("#text", text)
	p.sees(".mine .text", text)
}

func (p *tab) choose(selector, value string) {
	p.t.Helper()
	p.until(fmt.Sprintf("(e => e && (e.value = %s) === e.value && e.dispatchEvent(new Event('change')))(%s)", quote(value), finding(selector, "")))
}

func (p *tab) attach(name string, content []byte) {
	p.t.Helper()
	path := filepath.Join(p.t.TempDir(), name)
	if err := os.WriteFile(path, content, 0o600); err != nil {
		p.t.Fatal(err)
	}
	p.do(chromedp.SetUploadFiles(chromedp.CSS("#picker"), []string{path}))
}

// module is an expression for one of the page's modules.
func module(name string) string {
	return "(await import(new URL(" + quote(name) + ", document.querySelector('script').src)))"
}

// node is an expression for a node of the map.
func node(name string) string {
	return module("map/model.js") + ".model.nodes.find(n => n.name === " + quote(name) + ")"
}

// spot returns where on the screen the middle of some nodes is, once they stand still.
func (p *tab) spot(names ...string) (x, y float64) {
	p.t.Helper()
	for _, name := range names {
		p.until(node(name))
		p.until(`await (async (s, n) => { const a = s.pointOf(n); s.repaint();
			for (const _ of [1, 2]) await new Promise(requestAnimationFrame);
			return Math.hypot(s.pointOf(n).x - a.x, s.pointOf(n).y - a.y) < 0.1 })(` + module("map/stage.js") + "," + node(name) + ")")
		at := eval[[2]float64](p, `(async () => { const s = `+module("map/stage.js")+`, p = s.pointOf(`+node(name)+`), box = s.canvas.getBoundingClientRect();
			return [box.x + p.x, box.y + p.y] })()`)
		x, y = x+at[0]/float64(len(names)), y+at[1]/float64(len(names))
	}
	return x, y
}

// point clicks a node on the map, or the link between two.
func (p *tab) point(names ...string) {
	p.t.Helper()
	p.do(chromedp.MouseClickXY(p.spot(names...)))
}

func (p *tab) scheme(name string) {
	p.t.Helper()
	features := []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: name}}
	if _, err := chromedp.Call(p.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{Features: features}); err != nil {
		p.t.Fatal(err)
	}
}

// shoot saves a screenshot, if -shots asks for them.
func (p *tab) shoot(state string) {
	p.t.Helper()
	if *shots == "" {
		return
	}
	eval[bool](p, "new Promise(done => setTimeout(done, 700, true))") // Lets the map glide to rest.
	name := strings.ReplaceAll(strings.TrimPrefix(p.t.Name(), "Test"), "/", "-") + "-" + state + ".png"
	if err := os.WriteFile(filepath.Join(*shots, name), run(p, chromedp.CaptureScreenshot()), 0o600); err != nil {
		p.t.Fatal(err)
	}
}
