package repair

import (
	"encoding/binary"
	"time"

	"github.com/mchannel-go/manet/internal/proto/wire"
	"github.com/mchannel-go/manet/stack"
)

// announcer stands in for senders that are out of reach: it tells the group how far
// their streams got, so that members fetch what they did not know they had missed.
// It speaks a few times after a sender goes or a member comes, and not about what
// another member has just announced.
type announcer struct {
	announceTimer *stack.Timer
	round         int
}

const (
	firstAnnouncement = 500 * time.Millisecond
	announceRounds    = 4 // Each after three times the last wait.
	maxHoldings       = 90
)

// newest returns the newest packet that this node could supply, or zero. An end mark does not count.
func (s *stream) newest() (seq uint64) {
	if s.kept.Len() > 0 {
		seq = s.Group.Next - 1
	}
	for n := range s.held {
		seq = max(seq, n)
	}
	if seq != 0 && seq == s.endAt {
		seq-- // One who could not fetch the end mark would take it for a message.
	}
	return seq
}

func (s *stream) worthAnnouncing() bool {
	if s.ended && s.kept.Len() <= 1 {
		return false // Everyone has all but the end mark.
	}
	return !s.Present() && s.kept.Len()+len(s.held) > 0
}

func (g *group) announceSoon() {
	g.round = 0
	g.announceTimer.By(g.layer.Now() + firstAnnouncement + g.layer.Jitter(2*firstAnnouncement))
}

func (g *group) announce() {
	var list []*stream
	worth := false
	for _, s := range g.sources {
		if s.worthAnnouncing() {
			worth = true
			if !s.suppressed {
				list = append(list, s)
			}
		}
		s.suppressed = false
	}
	for len(list) > 0 && len(g.roster.View()) > 0 {
		b, n := append(g.layer.scratch[:0], typeHoldings), min(len(list), maxHoldings)
		for _, s := range list[:n] {
			b = binary.BigEndian.AppendUint32(s.source.append(b), uint32(s.newest()))
		}
		g.transmit(0, stack.Ack, b)
		list = list[n:]
	}
	g.round++
	if worth && g.round < announceRounds {
		wait := firstAnnouncement
		for range g.round {
			wait *= 3
		}
		g.announceTimer.After(wait + g.layer.Jitter(wait))
	}
}

func (g *group) handleHoldings(from stack.NodeID, r *wire.Reader) {
	for r.Len() > 0 {
		of, newest := readSource(r), r.U32()
		if r.Failed() {
			return
		}
		s := g.streamOf(of)
		if s == nil || s.bestEffort != nil {
			continue
		}
		seq := s.widen(newest)
		// A holder that joined later has less of the stream's past than this node.
		s.suppressed = seq >= s.newest() && g.round < announceRounds-1
		s.highest = max(s.highest, seq)
		if !s.started() && !s.Present() {
			s.notFor = 0 // This holder may have the packet that admits this node.
		}
		if s.lacks() && !s.Present() {
			s.holder, s.tries, s.offered, s.offeredAt = from, 0, seq, g.layer.Now()
			s.resume()
		}
		s.advance()
	}
}
