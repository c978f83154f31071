package pipe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// requests are those that a JSON pipe has made, and those that its program may yet answer.
type requests struct {
	asking chan struct{} // Has an element for each that awaits replies.
	asked  sync.WaitGroup

	mu   sync.Mutex
	open map[int]mchannel.Request
	last int
}

const (
	defaultTimeout = 10 * time.Second
	maxAsking      = 256
	maxOpen        = 4096
)

// sendAside deals with a line that is no message.
func (p *pipe) sendAside(ctx context.Context, o outgoing) {
	switch {
	case o.err != nil, o.skip:
	case o.Ask:
		o.err = p.ask(ctx, o)
	default:
		o.err = p.reply(ctx, o)
	}
	if o.err != nil {
		p.refuse(o.reference, o.err)
	}
}

func (p *pipe) ask(ctx context.Context, o outgoing) error {
	var audience mchannel.SendOption
	if name := cmp.Or(o.receiver(), p.To); o.Tag != "" {
		audience = mchannel.NearestWith(o.Tag)
	} else if name != "" {
		m, err := p.findMember(name)
		if err != nil {
			return err
		}
		audience = mchannel.To(m)
	}
	timeout := defaultTimeout
	if o.Timeout != nil {
		timeout = time.Duration(*o.Timeout * float64(time.Second))
	}
	p.requests.asking <- struct{}{}
	ctx, cancel := context.WithTimeout(ctx, timeout)
	done := func() { cancel(); <-p.requests.asking }
	replies, err := p.channel.Ask(ctx, o.data, audience)
	if err != nil {
		done()
		return err
	}
	p.requests.asked.Go(func() {
		defer done()
		var have, lack []mchannel.Member
		for r := range replies {
			if errors.Is(r.Err, mchannel.ErrNoReply) {
				lack = append(lack, r.From)
				continue
			}
			e := o.event("reply").with(r.From, r.Data, mchannel.PublicKey{})
			if r.Err != nil {
				e.Text, e.Error = nil, new(r.Err.Error())
			}
			have = append(have, r.From)
			p.emit(e)
		}
		p.emit(o.receipt(have, lack))
	})
	return nil
}

// takeRequest passes a request on to the program. A pipe without JSON cannot answer, and says so.
func (p *pipe) takeRequest(r mchannel.Request) {
	if !p.JSON {
		ctx, cancel := context.WithTimeout(context.Background(), time.Second)
		defer cancel()
		_ = r.Fail(ctx, errors.New("this pipe takes no requests; it needs --json")) // Or else the caller's time runs out.
		return
	}
	q := &p.requests
	q.mu.Lock()
	q.last++
	e := event{Event: "request", Request: q.last}.with(r.From, r.Data, r.SealedBy)
	r.Data = nil
	q.open[q.last] = r
	delete(q.open, q.last-maxOpen)
	q.mu.Unlock()
	p.emit(e)
}

func (p *pipe) reply(ctx context.Context, o outgoing) error {
	q := &p.requests
	q.mu.Lock()
	r, found := q.open[o.Reply]
	delete(q.open, o.Reply)
	q.mu.Unlock()
	switch {
	case !found:
		return fmt.Errorf("no request has the number %d, or it has been answered, or is not among the last %d", o.Reply, maxOpen)
	case o.Error != nil:
		return r.Fail(ctx, errors.New(*o.Error))
	}
	return r.Reply(ctx, o.data)
}
