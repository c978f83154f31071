package apps

import (
	"cmp"
	"context"
	"fmt"

	"github.com/mchannel-go/manet/apps/chat"
	"github.com/mchannel-go/manet/internal/core/friend"
)

// launchChat runs AppTest: on a real node, or on an emulation that follows the clock.
func launchChat(ctx context.Context, j *job) error {
	caller := ctx
	if j.Duration > 0 {
		var cancel func()
		ctx, cancel = context.WithTimeout(ctx, j.Duration)
		defer cancel()
	}
	options := chat.Options{Group: j.properties.ChannelID}
	if !j.properties.Emulated {
		node, err := j.startNode()
		if err != nil {
			return err
		}
		server, err := chat.Serve(node, options)
		if err != nil {
			return cmp.Or(err, node.Close())
		}
		err = cmp.Or(j.showChat(ctx, server), server.Close(), node.Close())
		return j.withLoss(caller, err, friend.Of(server).Undelivered())
	}

	g, _, err := j.loadGraph()
	if err != nil {
		return err
	}
	network, err := j.startNetwork(g, true)
	if err != nil {
		return err
	}
	defer network.Close()
	server, err := chat.ServeNetwork(network, g, options)
	if err != nil {
		return err
	}
	defer server.Close()
	if err := j.showChat(ctx, server); err != nil {
		return err
	}
	return j.conclude("", network.Results())
}

// showChat hands the page to the user, and waits until ctx ends.
func (j *job) showChat(ctx context.Context, server *chat.Server) error {
	if _, err := fmt.Fprintln(j.Stdout, server.URL()); err != nil {
		return fmt.Errorf("writing the chat's address: %w", err)
	}
	if err := server.OpenBrowser(); err != nil {
		fmt.Fprintf(j.Stderr, "%v; open the chat's address yourself\n", err)
	}
	<-ctx.Done()
	return nil
}
