// Package streams holds the commands that run on streams: tunnels and file transfer.
package streams

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/tunnel"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
)

// node is a real node with its endpoint.
type node struct {
	*cli.Node
	env      *cli.Env
	endpoint *stream.Endpoint
	started  time.Time
}

// start starts a node; see [cli.Settings.StartNode] for probe. The commands that only
// dial are probes, so that they never share a name with one that listens.
func start(ctx context.Context, env *cli.Env, flags cli.Flags, probe string) (*node, error) {
	n, err := env.StartNode(ctx, flags, probe)
	if err != nil {
		return nil, err
	}
	endpoint, err := stream.New(n.Node)
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return &node{n, env, endpoint, time.Now()}, nil
}

// close only names a loss, which never decides the exit code: a tunnel ends with a signal,
// and a file's arrival is confirmed by its receiver's reply.
func (n *node) close() {
	if err := errors.Join(n.endpoint.Close(), n.Close()); err != nil {
		n.env.Warnf("%v", err)
	}
}

// serve handles l's connections until ctx ends.
func (n *node) serve(ctx context.Context, l net.Listener, handle func(context.Context, net.Conn)) {
	var adviser sync.WaitGroup
	defer adviser.Wait()
	adviser.Go(func() { n.AdviseIfAlone(ctx) })
	tunnel.Serve(ctx, l, handle, func(err error) { n.env.Warnf("%v", err) })
}

// DialOptions are the flags of the commands that dial.
type DialOptions struct {
	cli.Flags
	// Wait bounds the search for the node.
	Wait  time.Duration
	Route mchannel.Route
}

const (
	lookEvery = 50 * time.Millisecond
	// For so long after its start, a node may know only a part of the network.
	settling = 10 * time.Second
)

// dial opens a stream to a service of the node with that name or id, once it appears.
func (n *node) dial(ctx context.Context, name, service string, o DialOptions) (net.Conn, error) {
	start, noted := time.Now(), false
	for {
		var c net.Conn
		member, err := n.Topology().Lookup(name)
		if err == nil {
			c, err = n.endpoint.Dial(ctx, member, service, stream.Via(o.Route))
		}
		absent := errors.Is(err, mchannel.ErrNoMember) || errors.Is(err, stream.ErrUnreachable)
		early := errors.Is(err, mchannel.ErrNoRoute) && time.Since(n.started) < settling
		switch waited := time.Since(start); {
		case !absent && !early:
			return c, err
		case waited >= o.Wait:
			return nil, fmt.Errorf("gave up after %v: %w", o.Wait, err)
		case waited >= cli.AdviceDelay && !noted:
			n.env.Notef("waiting for %q to come within reach", name)
			noted = true
		}
		if !cli.Sleep(ctx, lookEvery) {
			return nil, ctx.Err()
		}
	}
}

func checkName(what, name string) error {
	if strings.TrimSpace(name) == "" || len(name) > limits.Name {
		return cli.BadInputf("%s must have from 1 to %d bytes, and not only spaces", what, limits.Name)
	}
	return nil
}
