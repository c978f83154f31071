package pipe

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// live is the way through a channel, which serves the members in view.
type live struct {
	*pipe
	unheard     unheard
	addressee   addressee
	accompanied time.Time // When the sender last saw another member.
}

func startLive(p *pipe) (_ way, err error) {
	p.channel, err = p.node.Join(p.Group)
	if err != nil {
		return nil, err
	}
	l := &live{pipe: p}
	go l.receive(p.newRoll())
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
		if err := l.sendLine(ctx, line, input.number); err != nil {
			return fmt.Errorf("sending line %d: %w", input.number, err)
		}
	}
}

// receive runs until the channel is left and all that had arrived is printed.
func (l *live) receive(roll *roll) {
	defer l.out.close()
	var unsealed mchannel.Member
	for event := range l.channel.Events(context.Background()) {
		switch e := event.(type) {
		case mchannel.Message:
			if l.print(e) && e.Private && e.SealedBy.IsZero() && e.From != unsealed {
				unsealed = e.From
				l.env.Notef("private lines from %s come in the clear, since it has no key", e.From)
			}
		case mchannel.Joined:
			l.unheard.endSpell()
		case mchannel.KeyChanged:
			l.keyChanged(e)
		case mchannel.Gap:
			l.env.Warnf("gap: one or more lines from %s are lost for good", e.From)
		}
		roll.note(event)
	}
}

func (l *live) finish(ctx context.Context, err error) error {
	closeErr := l.node.Close()
	return l.env.Conclude(ctx, cmp.Or(l.finishOutput(ctx), err, closeErr), l.loss(ctx.Err() != nil))
}
