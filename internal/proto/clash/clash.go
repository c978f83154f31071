// Package clash decides which of the nodes that run under one id keeps it, and whether the
// others also have its key, as they do when a state folder was copied.
//
// Such nodes cannot address each other. So each has a note, which its routing layer gets
// across as best it can:
//
//	A: claim a                      a claim is a challenge, an age, and whether the id is fixed
//	B: claim b, proof(b, a)         A knows that B is live, and whether it has A's key
//	A: claim a, proof(a, b)         B knows the same; the one with the weaker claim yields
package clash

import (
	"crypto/hmac"
	"fmt"
	"io"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/internal/proto/serial"
	"github.com/mchannel-go/manet/stack"
)

// Carrier is a routing layer that looks out for other nodes with its id.
type Carrier interface{ Contest() *Contest }

// Holder is the node's side of a contest.
type Holder struct {
	Secret *identity.Secret
	Random io.Reader
	// FixedUntil is the time before which the node cannot take another id.
	FixedUntil time.Duration
	// Yield says that the node has to. With twin, the other has proved the node's key. It is
	// called once at most, while the routing layer handles a packet.
	Yield func(twin bool)
}

// Contest follows the other runs that have a node's id. Its invariants:
//   - It has no note until a rival has sent one, or has given more signs of life than a
//     restart leaves behind. It drops the note when all rivals have fallen silent.
//   - It yields only to a rival that has answered its challenge, or that lives on without a
//     note, as one of the first release does. Only a proof makes a rival a twin.
type Contest struct {
	// Holder is set by the node. Without one, a clash is only reported.
	Holder Holder

	node     *stack.Node
	announce func()
	count    *stack.Counter
	timer    *stack.Timer
	since    time.Duration

	rivals   []*rival // The one heard last comes last.
	own      *claim
	note     []byte
	reported string
	yielded  bool
}

// rival is another run with the node's id, which may have ended long ago.
type rival struct {
	run             uint32
	number          uint32 // Of its latest relayed message, if numbered.
	numbered        bool
	signs           int
	firstAt, signAt time.Duration
	claim           *claim
}

const (
	maxRivals = 8
	// Signs of life count signGap apart. A run that has ended leaves one or two behind.
	signGap   = 250 * time.Millisecond
	liveSigns = 3
	// A rival's first so many signs each have the note repeated, in case it was lost.
	maxRepeats = 20
	// A rival that has sent no note in so many signs, and so much time, will send none.
	muteSigns = 6
	muteTime  = 20 * time.Second
	// silence is longer than the pause between a live rival's signs.
	silence = time.Minute
)

// New returns a contest, which calls announce when its note has changed or should be repeated.
// count counts the clashes.
func New(node *stack.Node, count *stack.Counter, announce func()) *Contest {
	c := &Contest{Holder: Holder{FixedUntil: stack.Never}, node: node, announce: announce, count: count, since: node.Now()}
	c.timer = node.NewTimer(c.end)
	return c
}

// Note returns what the rivals should be told, which is nothing unless there is a clash.
func (c *Contest) Note() []byte { return c.note }

// Yielded reports whether the id is another node's from now on.
func (c *Contest) Yielded() bool { return c.yielded }

// Diagnose implements host.Diagnoser.
func (c *Contest) Diagnose() []string {
	if c.reported == "" {
		return nil
	}
	return []string{fmt.Sprintf("Another node has used this node's id, %v.", c.node.ID)}
}

// Hear takes a sign of life from another run with the node's id, and its note, if that came too.
func (c *Contest) Hear(run uint32, note []byte) { c.hear(c.rival(run), note) }

// HearRelayed is Hear for a message that other nodes keep and hand on, so that only a rising
// number is a sign of life.
func (c *Contest) HearRelayed(run, number uint32, note []byte) {
	if r := c.rival(run); !r.numbered || serial.Less(r.number, number) {
		r.number, r.numbered = number, true
		c.hear(r, note)
	}
}

func (c *Contest) rival(run uint32) *rival {
	r := &rival{run: run, firstAt: c.node.Now()}
	if i := slices.IndexFunc(c.rivals, func(r *rival) bool { return r.run == run }); i >= 0 {
		r = c.rivals[i]
		c.rivals = slices.Delete(c.rivals, i, i+1)
	} else if len(c.rivals) == maxRivals {
		c.rivals = slices.Delete(c.rivals, 0, 1)
	}
	c.rivals = append(c.rivals, r)
	return r
}

func (c *Contest) hear(r *rival, text []byte) {
	if c.yielded {
		return
	}
	now := c.node.Now()
	c.timer.After(silence)
	repeat := false
	if r.signs == 0 || now >= r.signAt+signGap {
		r.signs, r.signAt, repeat = r.signs+1, now, r.signs < maxRepeats
	}
	n, spoke := parseNote(text)
	news := spoke && (r.claim == nil || *r.claim != n.claim)
	if news {
		r.claim = &n.claim
	}
	if r.claim == nil && r.signs < liveSigns {
		return
	}
	if fixed := now < c.Holder.FixedUntil; c.own == nil || c.own.fixed != fixed {
		c.own, news = &claim{fixed: fixed, age: ageOf(now - c.since)}, true
		if c.Holder.Secret != nil {
			_, _ = io.ReadFull(c.Holder.Random, c.own.challenge[:]) // It cannot fail.
		}
	}
	if spoke {
		c.judge(n)
	} else if r.claim == nil && r.signs >= muteSigns && now >= r.firstAt+muteTime {
		c.judgeMute()
	}
	if (news || repeat) && !c.yielded && c.Holder.Secret != nil {
		c.write()
	}
}

func (c *Contest) key() []byte { return c.Holder.Secret.Derive("mchannel id clash") }

func (c *Contest) write() {
	n, key := note{claim: *c.own}, c.key()
	for _, r := range c.rivals {
		if r.claim != nil && r.claim.challenge != c.own.challenge {
			n.answers = append(n.answers, answer{r.claim.challenge, prove(key, c.node.ID, *c.own, *r.claim)})
		}
	}
	c.note = n.encode()
	c.announce()
}

// The reports each take the id.
const (
	otherMoves = "another node uses this node's id, %v; this node keeps it, and the other takes a new one"
	noneMoves  = "another node uses this node's id, %v, so neither can be reached reliably; give one of them another NODE_ID"
)

func (c *Contest) judge(n note) {
	i := slices.IndexFunc(n.answers, func(a answer) bool { return a.to == c.own.challenge })
	switch {
	case n.challenge == c.own.challenge: // A reflection.
	case n.fixed && c.own.fixed:
		c.report(noneMoves)
	case !c.own.yieldsTo(n.claim):
		c.report(otherMoves)
	case i >= 0:
		want := prove(c.key(), c.node.ID, n.claim, *c.own)
		c.yield(hmac.Equal(want[:], n.answers[i].proof[:]))
	}
}

func (c *Contest) judgeMute() {
	if c.own.fixed {
		c.report(noneMoves)
	} else {
		c.yield(false)
	}
}

func (c *Contest) yield(twin bool) {
	c.yielded = true
	c.count.Add(1)
	c.Holder.Yield(twin)
}

// report logs each text once, unless the worse one has been logged.
func (c *Contest) report(text string) {
	if c.reported == text || c.reported == noneMoves {
		return
	}
	c.reported = text
	c.count.Add(1)
	if text == noneMoves {
		c.node.Log.Error().Msgf(text, c.node.ID)
	} else {
		c.node.Log.Warn().Msgf(text, c.node.ID)
	}
}

func (c *Contest) end() {
	announced := c.note != nil
	c.rivals, c.own, c.note = nil, nil, nil
	if announced {
		c.announce()
	}
}
