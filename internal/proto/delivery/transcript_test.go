package delivery_test

import (
	"fmt"
	"maps"
	"slices"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/test/transcript"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// TestGroup plays stories of one sender. A peer is a node's letter and its incarnation, as b1.
//
//	view PEER...                      routing's view
//	restarted PEER, goodbye PEER      routing's word that a peer has ended
//	message PEER [copy]               the application gets a message from it
//	addressee NODE                    whom a private message would be for
//	send [NAME] [OPTION]...           a message, with a receipt if it has a name; the options
//	                                  are to=NODE,..., packets=N and abandon
//	ack PEER N [FIRST-LAST]... [private]  an acknowledgement, with the packets that it reports lost
//	giveup PEER N [private]           the sender drops the packets up to N
//	flush NAME, cancel NAME, undelivered, wait TIME, besteffort
func TestGroup(t *testing.T) {
	transcript.Run(t, "testdata/group", func(s *transcript.Story) transcript.Player {
		g := &groupStory{Story: s, flushes: map[string]*delivery.Flush{}, said: map[string]string{}}
		g.sender = newSender(false, g.printEvent)
		return g.play
	})
}

type groupStory struct {
	*transcript.Story
	*sender
	flushes map[string]*delivery.Flush
	said    map[string]string // The last line about each flush and receipt.
}

func (g *groupStory) member(word string) mesh.Member {
	return mesh.Member{ID: stack.NodeID(word[0]), Incarnation: uint32(g.Int(word[1:]))}
}

func (g *groupStory) peer(word string) *delivery.Peer {
	m := g.member(word)
	return g.Hear(m.ID, m.Incarnation, g.now)
}

func (g *groupStory) play(command string, args []string) bool {
	switch command {
	case "besteffort":
		g.sender = newSender(true, g.printEvent)
	case "view":
		var members []mesh.Member
		for _, word := range args {
			members = append(members, g.member(word))
		}
		g.SetView(members, g.now)
	case "restarted", "goodbye":
		m := g.member(args[0])
		g.Depart(mesh.Departed{ID: m.ID, Incarnation: m.Incarnation, Goodbye: command == "goodbye"}, g.now)
	case "message":
		g.Introduce(g.peer(args[0]), !slices.Contains(args, "copy"), g.now)
	case "addressee":
		if p := g.Addressee(stack.NodeID(args[0][0]), g.now); p != nil {
			g.Printf("%s, %v", name(p.Member), p.State)
		} else {
			g.Printf("nobody")
		}
	case "send":
		g.sendMessage(args)
	case "ack", "giveup":
		g.settle(command == "ack", g.peer(args[0]), uint64(g.Int(args[1])), args[2:])
	case "flush":
		g.flushes[args[0]] = g.Flush()
	case "cancel":
		g.flushes[args[0]].Close()
		delete(g.flushes, args[0])
	case "undelivered":
		g.Printf("%v", memberNames(g.Undelivered()))
	case "wait":
		g.now += g.Duration(args[0])
	default:
		return false
	}
	g.printFlushes()
	return true
}

func (g *groupStory) sendMessage(args []string) {
	var label string
	var to []stack.NodeID
	packets := 1
	for _, arg := range args {
		switch key, value, _ := strings.Cut(arg, "="); key {
		case "to":
			for node := range strings.SplitSeq(value, ",") {
				to = append(to, stack.NodeID(node[0]))
			}
		case "packets":
			packets = g.Int(value)
		case "abandon":
			packets = 0
		default:
			label = arg
		}
	}
	o := g.accept(label != "", to...)
	if r := o.Receipt; r != nil {
		r.Changed = func() {
			have, lack := r.Peers()
			g.say("receipt "+label+":", fmt.Sprintf("have %v, lack %v%s", peerNames(have), peerNames(lack), when(r.Done, ", done")))
		}
		r.Changed()
	}
	if packets == 0 {
		o.Abandon()
	} else {
		g.send(o, packets)
	}
}

func (g *groupStory) settle(arrived bool, p *delivery.Peer, seq uint64, args []string) {
	to := g.group
	var losses []delivery.Range
	for _, arg := range args {
		if first, last, isRange := strings.Cut(arg, "-"); isRange {
			losses = append(losses, delivery.Range{First: uint64(g.Int(first)), Last: uint64(g.Int(last))})
		} else {
			to = g.private[p]
		}
	}
	if arrived {
		to.Acknowledge(p, to.cursors[p], seq, losses...)
	} else {
		to.GiveUp(p, to.cursors[p], seq)
	}
}

func (g *groupStory) printEvent(event stack.Event) {
	switch e := event.(type) {
	case delivery.Joined:
		g.Printf("%s joined%s%s", name(e.Member), when(e.Returned, ", returned"), when(e.Restarted, ", restarted"))
	case delivery.Left:
		g.Printf("%s left", name(e.Member))
	case delivery.Gone:
		g.Printf("%s is gone: %v", name(e.Member), e.State)
	}
}

func (g *groupStory) printFlushes() {
	for _, label := range slices.Sorted(maps.Keys(g.flushes)) {
		f := g.flushes[label]
		var line string
		if f.Survey(g.now, g.sender) {
			line = fmt.Sprint("ends, undelivered ", memberNames(f.Report()))
			f.Close()
			delete(g.flushes, label)
		} else {
			line = "waits for" + when(len(f.Present) > 0, fmt.Sprint(" ", peerNames(f.Present))) +
				when(len(f.Absent) > 0, fmt.Sprint(" absent ", peerNames(f.Absent))) +
				when(f.Deadline != stack.Never, fmt.Sprint(" until ", f.Deadline))
		}
		g.say("flush "+label, line)
	}
}

// say prints what is news about a subject.
func (g *groupStory) say(subject, line string) {
	if line != g.said[subject] {
		g.said[subject] = line
		g.Printf("%s %s", subject, line)
	}
}

func when(condition bool, text string) string {
	if condition {
		return text
	}
	return ""
}

// TestInbound plays stories of one stream's receiver, which starts at packet 1.
func TestInbound(t *testing.T) {
	transcript.Run(t, "testdata/inbound", func(s *transcript.Story) transcript.Player {
		in := delivery.Inbound{Next: 1}
		return func(command string, args []string) bool {
			switch command {
			case "deliver":
				in.Next++
			case "reject":
				in.Next++
				in.Reject()
			case "skipto":
				s.Printf("%d packets", in.Skip(uint64(s.Int(args[0]))))
			case "settled":
				in.Settled(uint64(s.Int(args[0])))
			default:
				return false
			}
			s.Printf("next %d, losses %v", in.Next, in.Losses())
			return true
		}
	})
}

// queue is a sender that has some packets left.
type queue struct {
	delivery.Turn
	sendNext func() delivery.Outcome
	left     int
}

func (q *queue) SendNext() delivery.Outcome { return q.sendNext() }

// TestRoundRobin plays stories of senders above a layer that starts full.
//
//	offer NAME N       a sender has N more packets
//	room N             the layer below takes N more
//	answer NAME OTHER  from inside each of a sender's turns, another gets a packet
func TestRoundRobin(t *testing.T) {
	transcript.Run(t, "testdata/roundrobin", func(s *transcript.Story) transcript.Player {
		var turns delivery.RoundRobin
		var room int
		var sent []string
		queues, answers := map[string]*queue{}, map[string]string{}
		var offer func(label string, packets int)
		sendNext := func(label string) delivery.Outcome {
			switch {
			case queues[label].left == 0:
				return delivery.Idle
			case room == 0:
				return delivery.Blocked
			}
			queues[label].left--
			room--
			if other := answers[label]; other != "" {
				offer(other, 1)
			}
			sent = append(sent, label)
			return delivery.Sent
		}
		offer = func(label string, packets int) {
			if queues[label] == nil {
				queues[label] = &queue{sendNext: func() delivery.Outcome { return sendNext(label) }}
			}
			queues[label].left += packets
			turns.Offer(queues[label])
		}
		return func(command string, args []string) bool {
			switch command {
			case "offer":
				offer(args[0], s.Int(args[1]))
			case "room":
				room += s.Int(args[0])
				turns.Unblock()
			case "answer":
				answers[args[0]] = args[1]
			default:
				return false
			}
			if sent != nil {
				s.Printf("sent %v", sent)
			}
			sent = nil
			return true
		}
	})
}
