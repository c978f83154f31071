package repair

import (
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/test/transcript"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// TestTranscripts plays stories of a group. A node is a letter, and b2 is the second run of
// node b. Output has the time in seconds, and a receiver in brackets misses the packet.
//
//	history TIME          for the nodes that start from here on
//	besteffort            the same
//	start NODE...         starts nodes, or restarts them after a crash
//	meet NODE...          each has the others as its view
//	see NODE [OTHER]...   sets one node's view
//	run TIME [quietly]    lets time pass, without printing packets if quietly
//	send NODE TEXT [TO]   sends to the group or to one member
//	piece NODE TEXT       sends a packet of a message that goes on
//	queue NODE TEXT       accepts a message and holds it above REPAIR, until: release NODE
//	bulk NODE N           sends N full packets as the window allows, from the next run on
//	flush NODE            prints the outcome when there is one
//	finish NODE           sends the end mark
//	miss NODE N|all       the node misses the next N packets
//	reject NODE           the layer above cannot use the next message
//	room NODE N           the layer below takes N more packets of data
//	pause NODE, resume NODE, freeze NODE, thaw NODE
func TestTranscripts(t *testing.T) {
	transcript.Run(t, "testdata", func(s *transcript.Story) transcript.Player {
		l := loop.NewVirtual()
		s.Cleanup(l.Close)
		n := &network{Story: s, loop: l, wire: l.NewClock(), nodes: map[stack.NodeID]*node{}}
		return func(command string, args []string) (known bool) {
			var d time.Duration
			if command == "run" {
				known, d, n.quiet = true, s.Duration(args[0]), slices.Contains(args, "quietly")
			} else {
				l.Do(func() { known = n.play(command, args) })
			}
			l.Run(l.Now()+d, func() bool { l.Do(n.surveyFlushes); return false })
			n.quiet = false
			return known
		}
	})
}

func (n *network) node(word string) *node { return n.nodes[stack.NodeID(word[0])] }

func (n *network) play(command string, args []string) bool {
	switch command {
	case "history":
		n.history = args[0]
	case "besteffort":
		n.bestEffort = true
	case "start":
		for _, word := range args {
			n.start(stack.NodeID(word[0]))
		}
	case "meet":
		for _, word := range args {
			n.node(word).see(args)
		}
	default:
		return n.node(args[0]).play(command, args[1:])
	}
	return true
}

func (h *node) play(command string, args []string) bool {
	switch command {
	case "see":
		h.see(args)
	case "send":
		h.Down(h.accept(args))
	case "piece":
		p := h.accept(args)
		o := *h.roster.OptionsOf(&p.Envelope)
		o.More, p.Options = true, &o
		h.Down(p)
	case "queue":
		h.queued = append(h.queued, h.accept(args))
	case "release":
		for _, p := range h.queued {
			h.Down(p)
		}
		h.queued = nil
	case "bulk":
		h.clock.NewTimer(func() {
			h.bulk = h.net.Int(args[0])
			h.sendBulk()
		}).After(time.Nanosecond)
	case "flush":
		h.flush = h.roster.Flush()
	case "finish":
		h.Finish(storyGroup)
	case "miss":
		h.deaf = -1
		if args[0] != "all" {
			h.deaf = h.net.Int(args[0])
		}
	case "reject":
		h.rejects = true
	case "room":
		h.room = h.net.Int(args[0])
		h.private.Notify(stack.Room{})
	case "pause", "resume":
		h.SetPaused(storyGroup, command == "pause")
	case "freeze":
		h.clock.Freeze()
		h.deaf = -1
	case "thaw": // As on a machine that does not tell how long it slept.
		h.clock.Thaw(false)
		h.deaf = 0
	default:
		return false
	}
	return true
}

func (h *node) see(words []string) {
	h.view = nil
	for _, word := range words {
		if other := h.net.node(word); other != h {
			h.view = append(h.view, other.member)
		}
	}
	h.private.Notify(mesh.ViewChanged{Group: storyGroup, Members: h.view})
}

func (h *node) accept(args []string) *stack.Packet {
	p := stack.NewPacket([]byte(args[0]))
	p.Group, p.Class = storyGroup, stack.Data
	if len(args) > 1 {
		p.To = stack.NodeID(args[1][0])
	}
	p.Options = h.roster.Options(&p.Envelope)
	return p
}

func (h *node) sendBulk() {
	for h.bulk > 0 && !h.Full(&stack.Envelope{Group: storyGroup}) {
		h.Down(h.accept([]string{strings.Repeat("x", limits.Payload)}))
		h.bulk--
		if h.bulk == 0 {
			h.printf("has sent its bulk")
		}
	}
}

func (n *network) surveyFlushes() {
	for _, h := range n.sortedNodes() {
		private, _ := h.private.(delivery.Buffer)
		if h.flush == nil || !h.flush.Survey(h.Now(), private, h.layer) {
			continue
		}
		var names []string
		for _, m := range h.flush.Report() {
			names = append(names, incarnationName(m.Incarnation))
		}
		h.printf("has flushed, undelivered %v", names)
		h.flush.Close()
		h.flush = nil
	}
}
