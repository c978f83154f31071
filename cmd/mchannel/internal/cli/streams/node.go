// Package streams holds the commands that run on streams: tunnels and file transfer.
package streams

import (
	"context"
	"errors"
	"net"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/tunnel"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/mchannel/stream"
)

// node is a real node with its endpoint.
type node struct {
	*cli.Node
	env      *cli.Env
	endpoint *stream.Endpoint
	started  time.Time
	served   atomic.Bool // A dial has succeeded.
}

// start starts a node; see [cli.Env.StartNode] for probe. The commands that only
// dial are probes, so that they never share a name with one that listens.
func start(ctx context.Context, env *cli.Env, flags cli.Flags, probe string) (*node, error) {
	n, err := env.StartKeyedNode(ctx, flags, probe)
	if err != nil {
		return nil, err
	}
	endpoint, err := stream.New(n.Node)
	if err != nil {
		return nil, errors.Join(err, n.Close())
	}
	return &node{Node: n, env: env, endpoint: endpoint, started: time.Now()}, nil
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

func checkName(what, name string) error {
	if strings.TrimSpace(name) == "" || len(name) > limits.Name {
		return cli.BadInputf("%s must have from 1 to %d bytes, and not only spaces", what, limits.Name)
	}
	return nil
}
