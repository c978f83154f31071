// Package rollcall asks who is in a group. It is ordinary blocking code, which does
// not know whether its node is real or emulated.
package rollcall

import (
	"context"
	"fmt"

	"github.com/mchannel-go/manet/mchannel"
)

const question, answer = "who is there?", "here"

// Call waits for n other members, asks them, and returns their names as they answer.
func Call(ctx context.Context, ch *mchannel.Channel, n int) (names []string, err error) {
	if err := ch.WaitFor(ctx, n+1); err != nil {
		return nil, err
	}
	if err := ch.Send(ctx, []byte(question)); err != nil {
		return nil, err
	}
	for event := range ch.Events(ctx) {
		if m, ok := event.(mchannel.Message); ok && string(m.Data) == answer {
			names = append(names, m.From.Name())
			if len(names) == n {
				return names, nil
			}
		}
	}
	return names, fmt.Errorf("only %d of %d members answered", len(names), n)
}

// Answer replies to every call, until ctx ends or the channel is left.
func Answer(ctx context.Context, ch *mchannel.Channel) {
	for event := range ch.Events(ctx) {
		if m, ok := event.(mchannel.Message); ok && string(m.Data) == question {
			_ = ch.SendTo(ctx, m.From, []byte(answer)) // A caller that has gone needs no answer.
		}
	}
}
