package mchannel

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"iter"
	"maps"
	"math"
	"slices"

	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/rpc"
)

// Request is a question from a member's [Channel.Ask]. Answer it with Reply or Fail, from the
// reader or later from any goroutine. Only the first answer counts.
type Request struct {
	From Member
	// Data is the receiver's to keep.
	Data []byte
	// SealedBy is as in a [Message]. It is zero if several members were asked.
	SealedBy PublicKey

	channel *Channel
	number  uint64
}

func (Request) event() {}

// Reply sends an answer to the member that asked, as [Channel.SendTo] would.
func (r Request) Reply(ctx context.Context, data []byte) error { return r.answer(ctx, rpc.Reply, data) }

// Fail answers with an error, whose text the member that asked gets in [Reply.Err].
func (r Request) Fail(ctx context.Context, err error) error {
	return r.answer(ctx, rpc.Failure, fmt.Append(nil, err))
}

func (r Request) answer(ctx context.Context, kind rpc.Kind, data []byte) error {
	if r.channel == nil {
		return errors.New("the request has not come from a channel")
	}
	return r.channel.send(ctx, data, &sendOptions{audience: oneMember, audiences: 1, to: r.From, header: rpc.Header{Kind: kind, Number: r.number}.Bytes()}, nil)
}

// Reply is what became of a request at one member.
type Reply struct {
	From Member
	Data []byte
	// Err is nil for an answer, and [ErrNoReply] if none came. Any other error has the
	// text that the member gave to [Request.Fail], on one line.
	Err error
}

// Ask sends a [Request] to the members in the view, or to those that To, Within, Nearest or
// NearestWith pick. It waits and fails as [Channel.Send] does.
//
// The sequence then yields one Reply for each member that was asked, as the answers arrive. A member
// that leaves, restarts or is of the first release gets [ErrNoReply], and so do all that are
// left when ctx ends. A program need not answer, so give ctx a deadline. The sequence can be
// read once.
func (c *Channel) Ask(ctx context.Context, data []byte, options ...SendOption) (iter.Seq[Reply], error) {
	k := &call{ctx: ctx}
	c.node.loop.Do(func() {
		c.lastCall++
		k.number = uint64(c.incarnation)<<32 | uint64(c.lastCall) // An answer to an earlier run fits none.
	})
	if err := c.send(ctx, data, &sendOptions{call: k, header: rpc.Header{Kind: rpc.Request, Number: k.number}.Bytes()}, options); err != nil {
		return nil, err
	}
	return func(yield func(Reply) bool) {
		defer c.node.loop.Do(func() { delete(c.calls, k.number) })
		for more := true; more; {
			var replies []Reply
			replies, more = c.nextReplies(k)
			for _, r := range replies {
				if !yield(r) {
					return
				}
			}
		}
	}, nil
}

// call is a request whose answers are awaited. Each member that was asked is in awaited, or has had one reply.
type call struct {
	ctx     context.Context
	number  uint64
	awaited []*delivery.Peer
	replies []Reply // Those that the caller has not taken.
}

var errOldMember = fmt.Errorf("%w: its release takes no requests", ErrNoReply)

// candidates returns the members that a send may pick, nearest first.
func (c *Channel) candidates(o *sendOptions, hops int) []*delivery.Peer {
	return slices.DeleteFunc(c.within(hops), func(p *delivery.Peer) bool { return o.call != nil && p.Keyless })
}

// beginCall is for a request that has been accepted.
func (c *Channel) beginCall(o *sendOptions, asked []*delivery.Peer, echo bool) {
	k := o.call
	k.awaited = slices.Clone(asked)
	if echo {
		k.awaited = append(k.awaited, c.selfPeer())
	}
	if o.audience == everyone || o.audience == nearby {
		for _, p := range c.within(cmp.Or(o.hops, math.MaxInt)) {
			if p.Keyless {
				k.replies = append(k.replies, Reply{From: c.member(p), Err: errOldMember})
			}
		}
	}
	maps.DeleteFunc(c.calls, func(_ uint64, k *call) bool { return k.ctx.Err() != nil || len(k.awaited) == 0 })
	if c.calls == nil {
		c.calls = map[uint64]*call{}
	}
	c.calls[k.number] = k
}

func (c *Channel) selfPeer() *delivery.Peer {
	p := &delivery.Peer{}
	p.ID, p.Name = c.node.core.ID, c.node.core.Name
	return p
}

// nextReplies waits for some replies, and reports whether more may follow.
func (c *Channel) nextReplies(k *call) (replies []Reply, more bool) {
	// take also gives up on the members that have ended or, with a cause, on all.
	take := func(cause error) {
		k.awaited = slices.DeleteFunc(k.awaited, func(p *delivery.Peer) bool {
			if cause != nil {
				k.replies = append(k.replies, Reply{From: c.member(p), Err: fmt.Errorf("%w: %w", ErrNoReply, cause)})
			} else if p.Gone() {
				k.replies = append(k.replies, Reply{From: c.member(p), Err: fmt.Errorf("%w: it has left or restarted", ErrNoReply)})
			}
			return cause != nil || p.Gone()
		})
		replies, k.replies, more = k.replies, nil, len(k.awaited) > 0
	}
	err := c.await(k.ctx, func() (bool, error) {
		if c.state == left {
			return false, ErrClosed
		}
		take(nil)
		return len(replies) > 0 || !more, nil
	})
	if err != nil {
		c.node.loop.Do(func() { take(err) })
	}
	return replies, more
}

// takeCall takes a request or an answer. Kinds that it does not know are passed over.
func (c *Channel) takeCall(m Message) {
	h, data, ok := rpc.Parse(m.Data)
	k := c.calls[h.Number]
	switch {
	case !ok:
	case h.Kind == rpc.Request:
		c.post(Request{From: m.From, Data: data, SealedBy: m.SealedBy, channel: c, number: h.Number})
	case k != nil && m.Private && (h.Kind == rpc.Reply || h.Kind == rpc.Failure):
		i := slices.IndexFunc(k.awaited, func(p *delivery.Peer) bool { return p.ID == m.From.id })
		if i < 0 {
			return
		}
		reply := Reply{From: m.From, Data: data}
		if h.Kind == rpc.Failure {
			reply.Data, reply.Err = nil, errors.New(plaintext.Line(string(data)))
		}
		k.awaited, k.replies = slices.Delete(k.awaited, i, i+1), append(k.replies, reply)
		c.node.wake()
	}
}
