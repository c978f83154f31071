package stream

import (
	"cmp"
	"context"
	"errors"
	"io"
	"net"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/data/values"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/mchannel"
)

// DialOption changes how a stream is opened.
type DialOption struct{ apply func(*request) }

// Via makes both directions of a stream take a kind of route. If either end knows no
// path with the route's MinBandwidth, Dial's error is [mchannel.ErrNoRoute]. Should
// that happen later, the stream goes on over the widest path there is.
func Via(route mchannel.Route) DialOption {
	return DialOption{func(r *request) { r.By, r.MinBandwidth = uint8(route.By), route.MinBandwidth }}
}

// Dial opens a stream, a [*Conn], to a service of any node, this one included. Find
// the node with [mchannel.Topology.Lookup] or in a channel's view. ctx bounds only the
// dialling, which gives up by itself after 30 seconds. It fails at once with
// [ErrUnreachable] if there is no route, and as soon as the node answers with
// [ErrNotOffered], [ErrNotAllowed] or [ErrBusy].
//
// The key that the node proves is compared with the contacts that have member's id or
// name. If this node refuses it, the error is [mchannel.ErrKeyChanged], and not even the
// service's name has been sent.
func (e *Endpoint) Dial(ctx context.Context, member mchannel.Member, service string, options ...DialOption) (net.Conn, error) {
	r := request{Service: []byte(service)}
	for _, option := range options {
		if option.apply != nil {
			option.apply(&r)
		}
	}
	c, err := e.dial(ctx, member, r)
	if err != nil {
		return nil, fault("dial", Addr{member, service}, err)
	}
	return c, nil
}

func (e *Endpoint) dial(ctx context.Context, member mchannel.Member, r request) (*Conn, error) {
	id, err := idOf(member)
	if err = cmp.Or(err, checkService(string(r.Service)), ctx.Err()); err != nil {
		return nil, err
	}
	if !e.enter() {
		return nil, net.ErrClosed
	}
	defer e.workers.Done()
	if err := e.carrier.socket.Reach(id); errors.Is(err, mchannel.ErrClosed) {
		return nil, net.ErrClosed
	} else if err != nil {
		return nil, ErrUnreachable
	}
	if member.Name() == member.ID() { // It has no name, but routing may know one.
		member = friend.Of(e.node).Member(id)
	}
	options, err := e.route(member, r)
	if err != nil {
		return nil, err
	}

	f := e.carrier.open(id)
	f.setRoute(options)
	stop := context.AfterFunc(ctx, func() { e.carrier.end(f, ctx.Err()) })
	c, err := e.ask(f, member, r)
	if !stop() && err == nil {
		c.Abort()
		err = ctx.Err()
	}
	if err != nil {
		e.carrier.end(f, err)
		return nil, err
	}
	return c, nil
}

// route returns what sends to peer need for the route that r asks for, if it can be had.
func (e *Endpoint) route(peer mchannel.Member, r request) (options *delivery.SendOptions, err error) {
	if r.By != 0 || r.MinBandwidth != 0 {
		options = &delivery.SendOptions{Route: routing.Route{By: routing.Metric(r.By), MinBandwidth: r.MinBandwidth}}
		_, err = e.node.Path(peer, mchannel.Route{By: mchannel.Metric(r.By), MinBandwidth: r.MinBandwidth})
	}
	return options, err
}

// enter counts the caller as a worker, unless the endpoint is closing.
func (e *Endpoint) enter() bool {
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.closing {
		e.workers.Add(1)
	}
	return !e.closing
}

func (e *Endpoint) ask(f *flow, member mchannel.Member, r request) (*Conn, error) {
	qc, err := e.transport.Dial(f.ctx, f, e.tls, f.config())
	if err != nil {
		return nil, f.explain(err)
	}
	e.workers.Go(func() { e.tie(f, qc) })
	p, err := e.admit(member, qc)
	if err != nil {
		return nil, err
	}
	var answer [1]byte
	s, err := qc.OpenStream()
	if err == nil {
		err = values.Write(s, r)
	}
	if err == nil {
		_, err = io.ReadFull(s, answer[:])
	}
	if err != nil {
		return nil, f.explain(err)
	}
	if err := refusal(answer[0]); err != nil {
		return nil, err
	}
	return e.adopt(f, qc, s, p, string(r.Service))
}
