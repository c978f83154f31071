package streams

import (
	"context"
	"errors"
	"fmt"
	"net"
	"sync"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/tunnel"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/stream"
)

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
	// It has usually heard of all that share a name by then, and they answer within as long.
	namesakeWait = 3 * time.Second
)

// dial opens a stream to a service of the node with that name or id, once it appears.
func (n *node) dial(ctx context.Context, name, service string, o DialOptions) (net.Conn, error) {
	start, noted := time.Now(), false
	for {
		c, err := n.dialNamed(ctx, name, service, o)
		absent := errors.Is(err, mchannel.ErrNoMember) || errors.Is(err, stream.ErrUnreachable)
		early := errors.Is(err, mchannel.ErrNoRoute) && time.Since(n.started) < settling
		// Another node of that name may be yet to be heard of, or to return.
		namesake := errors.Is(err, stream.ErrNotOffered) && (time.Since(n.started) < namesakeWait || n.served.Load())
		if err == nil {
			n.served.Store(true)
		}
		switch waited := time.Since(start); {
		case !absent && !early && !namesake:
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

// dialNamed asks every other node of that name at once, since each command that runs on a
// machine is a node. The name is ambiguous only among those that offer the service.
func (n *node) dialNamed(ctx context.Context, name, service string, o DialOptions) (net.Conn, error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var (
		dials    sync.WaitGroup
		mu       sync.Mutex
		offering []mchannel.Peer
		conns    = map[mchannel.Member]net.Conn{}
		failure  error
	)
	for _, peer := range n.Topology().Peers[1:] {
		if _, err := lookUp(name, peer); err != nil {
			continue
		}
		dials.Go(func() {
			c, err := n.endpoint.Dial(ctx, peer.Member, service, stream.Via(o.Route))
			mu.Lock()
			defer mu.Unlock()
			switch {
			case err == nil:
				offering, conns[peer.Member] = append(offering, peer), c
			case errors.Is(err, mchannel.ErrKeyChanged):
				failure = o.ExplainRefusal(peer.Member, err)
			case errors.Is(err, stream.ErrNotAllowed):
				failure = fmt.Errorf("%w; this node's fingerprint is %s", err, n.Identity().Key().Fingerprint())
			default:
				if failure == nil || errors.Is(failure, stream.ErrNotOffered) {
					failure = err
				}
				return
			}
			time.AfterFunc(namesakeWait, cancel) // One that has just died must not hold the answer up.
		})
	}
	dials.Wait()
	if len(conns) == 0 && failure != nil {
		return nil, failure
	}
	chosen, err := lookUp(name, offering...)
	for member, c := range conns {
		if member != chosen {
			tunnel.Abort(c)
		}
	}
	return conns[chosen], err
}

func lookUp(name string, among ...mchannel.Peer) (mchannel.Member, error) {
	return mchannel.Topology{Peers: among}.Lookup(name)
}
