package mchannel

import (
	"crypto/sha256"
	"encoding/binary"
	"fmt"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/proto/rpc"
	"github.com/mchannel-go/manet/stack"
)

// record shows an event to the emulator and, unless it is a message, to Config.CommLog.
func (c *Channel) record(event Event) {
	if observer := c.node.observer; observer != nil {
		observer.Received(c.name, event)
	}
	if c.node.commLog == nil {
		return
	}
	switch e := event.(type) {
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

// logMessage logs a message that has come from one incarnation of its sender.
func (c *Channel) logMessage(m *Message, incarnation uint32) {
	if c.node.commLog == nil {
		return
	}
	var to stack.NodeID
	if m.Private {
		to = c.node.core.ID
	}
	c.logLine("received", m.From).Bool("private", m.Private).Bool("scoped", m.Scoped).Int("bytes", len(m.Data)).
		Str("message_id", c.receivedIDs.next(messageStream{m.From.id, to, incarnation, m.Scoped}, m.Data)).Send()
}

// recordSend shows a message that was accepted to the emulator and to Config.CommLog.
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
	if n.observer != nil && e.Flags&rpc.Flag == 0 {
		n.observer.Sent(c.name, to, e.To != 0 && !scoped, scoped, data)
	}
	if n.commLog != nil {
		c.logLine("sent", n.named(e.To)).Bool("private", e.To != 0).Bool("scoped", scoped).
			Int("bytes", len(data)).Int("receivers", len(to)).
			Str("message_id", c.sentIDs.next(messageStream{n.core.ID, e.To, c.incarnation, scoped}, data)).Send()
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

// messageStream is what the sender and the receivers of a message all know of it, besides its content.
type messageStream struct {
	From, To    stack.NodeID
	Incarnation uint32 // It is random and in no log, so that a log does not confirm a guess of the content.
	Scoped      bool
}

// messageIDs names messages alike at both ends, with nothing added on the air: by a hash,
// and a count where the same message comes again. It remembers the latest hashes only.
type messageIDs struct{ recent, older map[uint64]int }

const rememberedIDs = 1 << 15

func (ids *messageIDs) next(s messageStream, data []byte) string {
	h := sha256.New()
	_ = binary.Write(h, binary.BigEndian, s) // A hash does not fail.
	h.Write(data)
	hash := binary.BigEndian.Uint64(h.Sum(nil))
	if ids.recent == nil || len(ids.recent) == rememberedIDs {
		ids.older, ids.recent = ids.recent, map[uint64]int{}
	}
	count := max(ids.recent[hash], ids.older[hash]) + 1
	ids.recent[hash] = count
	return fmt.Sprintf("%016x-%d", hash, count)
}
