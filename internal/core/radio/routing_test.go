package radio

import (
	"fmt"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/cause"
	"github.com/mchannel-go/manet/stack"
)

// detour has a short way from 1 to 4 through 2, and a long one through 3 and 5.
const detour = "*Vertices 5\n*Edges\n1 2\n2 4\n1 3\n3 5\n5 4\n"

// route sends a text from 1 to a vertex, and returns the frames that it took.
func (r *rig) route(to int, text string) (hops string) {
	r.SetTap(func(f Frame) { hops += fmt.Sprintf("%d>%d ", f.From, f.To) })
	r.Route(1, 0, r.addr(to), stack.Data, cause.Other, []byte(text))
	r.run(100 * ms)
	return hops
}

func TestRoutedUnicastTakesAFrameAHop(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := newRig(t, detour, c)
		equal(t, "frames", r.route(4, "a"), "1>2 2>4 ")
		equal(t, "source", r.at[4].got[0].from, r.addr(1))
		equal(t, "what the relay's node got", r.at[2].take(), "")

		r.Detach(2)
		equal(t, "frames past a vertex with no node", r.route(4, "b"), "1>2 2>4 ")
		r.CutOneWay(4, 2)
		equal(t, "frames round a one-way link", r.route(4, "c"), "1>3 3>5 5>4 ")
		r.SetRadio(5, false)
		equal(t, "frames with no path", r.route(4, "d"), "")
		equal(t, "datagrams with no route", r.Stats().NoRoute, 1)
		equal(t, "what arrived", r.at[4].take(), "a b c")
	})
}

func TestRoutesAvoidLossyLinks(t *testing.T) {
	r := newRig(t, detour, Config{})
	equal(t, "frames", r.route(4, "a"), "1>2 2>4 ")
	r.SetLinkLoss(2, 4, 0.7)
	equal(t, "frames", r.route(4, "b"), "1>3 3>5 5>4 ")
}

func TestEveryHopCanLose(t *testing.T) {
	r := newRig(t, detour, Config{Loss: 0.3})
	for range 2000 {
		r.route(4, "a")
	}
	near(t, "the share that arrived", float64(len(r.at[4].got))/2000, 0.7*0.7, 0.08)
}

func TestRoutesCrossNets(t *testing.T) {
	r := newRig(t, "*Vertices 3\n*Edges\n1 2 1 l \"net=wifi\"\n2 3 1 l \"net=bt\"\n", Config{})
	equal(t, "frames", r.route(3, "a"), "1>2 2>3 ")
	equal(t, "what arrived", r.at[3].take(), "a")
}

func TestSendIsNotRouted(t *testing.T) {
	eachMedium(t, func(t *testing.T, c Config) {
		r := newRig(t, detour, c)
		r.route(4, "routed")
		r.say(1, r.addr(4), "plain")
		equal(t, "what arrived", r.at[4].take(), "routed")
	})
}
