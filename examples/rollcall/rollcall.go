// Package rollcall asks who is in a group. It is ordinary blocking code, which does
// not know whether its node is real or emulated.
package rollcall

import (
	"context"
	"errors"
	"fmt"

	"github.com/mchannel-go/manet/mchannel"
)

// Call waits for n other members, asks them, and returns their names as they answer. The error
// names those that have not when ctx ends.
func Call(ctx context.Context, ch *mchannel.Channel, n int) (names []string, err error) {
	if err := ch.WaitFor(ctx, n+1); err != nil {
		return nil, err
	}
	replies, err := ch.Ask(ctx, []byte("who is there?"))
	if err != nil {
		return nil, err
	}
	for reply := range replies {
		if reply.Err != nil {
			err = errors.Join(err, fmt.Errorf("%q: %w", reply.From, reply.Err))
		} else {
			names = append(names, reply.From.Name())
		}
	}
	return names, err
}

// Answer replies to every call, until ctx ends or the channel is left.
func Answer(ctx context.Context, ch *mchannel.Channel) {
	for event := range ch.Events(ctx) {
		if request, ok := event.(mchannel.Request); ok {
			_ = request.Reply(ctx, []byte("here")) // A caller that has gone needs no answer.
		}
	}
}
