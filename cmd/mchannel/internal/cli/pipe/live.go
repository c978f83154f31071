package pipe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// live is the way through a channel, which serves the members in view.
type live struct {
	*pipe
	unheard     unheard
	addressee   addressee
	accompanied time.Time    // When the sender last saw another member.
	receipts    atomic.Int64 // Those that are still to be printed.
}

func startLive(p *pipe) (_ way, err error) {
	p.channel, err = p.node.Join(p.Group)
	if err != nil {
		return nil, err
	}
	l := &live{pipe: p}
	p.startRoll()
	go l.receive()
	return l, nil
}

func (l *live) size() int { return len(l.channel.View()) }

func (l *live) waitFor(ctx context.Context, members int) error {
	return l.channel.WaitFor(ctx, members)
}

func (l *live) send(ctx context.Context) error {
	discovered := l.discovery(ctx)
	if l.To != "" {
		<-discovered // So that a namesake shows.
		if err := l.findAddressee(ctx); err != nil {
			return err
		}
	}
	for input := l.input(); ; l.sent.Add(1) {
		line, err := l.nextLine(input)
		if errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		<-discovered // Only now, so that an empty input does not wait.
		if !line.isMessage() {
			l.sendAside(ctx, line)
		} else if err := l.sendTracked(ctx, line); err != nil {
			return fmt.Errorf("sending line %d: %w", input.number, err)
		}
	}
}

// sendTracked has a receipt printed for a line of JSON, or an error if its own "to" is wrong.
func (l *live) sendTracked(ctx context.Context, o outgoing) error {
	var track func(mchannel.Receipt)
	if l.JSON && (o.Receipt == nil || *o.Receipt) {
		from := o.reference
		l.receipts.Add(1)
		track = func(r mchannel.Receipt) {
			if r.Done {
				l.emit(from.receipt(r.Have, r.Lack))
				l.receipts.Add(-1)
			}
		}
	}
	err := l.sendLine(ctx, o, track)
	if err != nil && track != nil {
		l.receipts.Add(-1)
	}
	if err != nil && o.To != nil && ctx.Err() == nil {
		l.refuse(o.reference, err)
		return nil
	}
	return err
}

// receive runs until the channel is left and all that had arrived is printed.
func (l *live) receive() {
	defer l.out.close()
	defer awaitReceipts(func() bool { return l.receipts.Load() == 0 })
	var unsealed mchannel.Member
	for news := range l.channel.Events(context.Background()) {
		l.note(news) // First, so that a program which answers a line finds its sender.
		switch e := news.(type) {
		case mchannel.Message:
			if l.print(e, event{}) && e.Private && e.SealedBy.IsZero() && e.From != unsealed {
				unsealed = e.From
				l.env.Notef("private lines from %s come in the clear, since it has no key", e.From)
			}
		case mchannel.Joined:
			l.unheard.endSpell()
		case mchannel.KeyChanged:
			l.keyChanged(e)
		case mchannel.Gap:
			l.env.Warnf("gap: one or more lines from %s are lost for good", e.From)
			l.emit(event{Event: "gap", From: memberOf(e.From), Private: new(e.Private)})
		}
	}
}

func (l *live) finish(ctx context.Context, err error) error {
	closeErr := l.node.Close()
	return l.env.Conclude(ctx, cmp.Or(l.finishOutput(ctx), err, closeErr), l.loss(ctx.Err() != nil))
}
