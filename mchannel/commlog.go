package mchannel

import (
	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/stack"
)

// record shows an event to the emulator and to Config.CommLog.
func (c *Channel) record(event Event) {
	if observer := c.node.observer; observer != nil {
		observer.Received(c.name, event)
	}
	if c.node.commLog == nil {
		return
	}
	switch e := event.(type) {
	case Message:
		c.logLine("received", e.From).Bool("private", e.Private).Bool("scoped", e.Scoped).Int("bytes", len(e.Data)).Send()
	case Joined:
		c.logLine("joined", e.Member).Send()
	case Left:
		c.logLine("left", e.Member).Bool("clean", e.Clean).Send()
	case Gap:
		c.logLine("gap", e.From).Bool("private", e.Private).Send()
	case KeyChanged:
		c.logLine("key_changed", e.Member).Bool("refused", e.Refused).Send()
	}
}

// recordSend does the same for a message that was accepted.
func (c *Channel) recordSend(e *stack.Envelope, data []byte) {
	n := c.node
	if n.observer == nil && n.commLog == nil {
		return
	}
	to, scoped := e.Targets, e.Flags&stack.Scoped != 0
	if !scoped {
		to = nil
		for _, m := range c.roster.View() {
			if e.To == 0 || e.To == m.ID {
				to = append(to, m.ID)
			}
		}
	}
	if n.observer != nil {
		n.observer.Sent(c.name, to, e.To != 0 && !scoped, scoped, data)
	}
	if n.commLog != nil {
		c.logLine("sent", n.named(e.To)).Bool("private", e.To != 0).Bool("scoped", scoped).
			Int("bytes", len(data)).Int("receivers", len(to)).Send()
	}
}

func (c *Channel) logLine(what string, peer Member) *zerolog.Event {
	n := c.node
	line := n.commLog.Log().Str("time", n.Now().UTC().Format("2006-01-02T15:04:05.000000Z")).
		Str("event", what).Str("node", n.core.Name).Str("group", c.name)
	if peer.id != 0 {
		line = line.Str("member", peer.Name()).Str("member_id", peer.ID())
	}
	return line
}
