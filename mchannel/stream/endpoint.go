package stream

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"maps"
	"net"
	"slices"
	"sync"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/mchannel"
)

// Endpoint is a node's end of all its streams and datagrams. Its methods are safe
// from any goroutine.
type Endpoint struct {
	endpointAccess
	node      *mchannel.Node
	packets   host.Socket
	carrier   *carrier
	transport *quic.Transport
	tls       *tls.Config
	workers   sync.WaitGroup
	started   chan struct{}
	stop      sync.Once

	mu        sync.Mutex // Taken inside the node's loop, so never held while calling the node.
	listeners map[string]*listener
	ports     map[uint16]*packetConn
	conns     map[*Conn]bool
	closing   bool
	// Close reports the losses of closed streams, once. Undelivered adds those left open.
	closedLost, allLost losses
}

// The commands reach this with friend.Of.
type endpointAccess = friend.Access[policy]

type policy struct {
	// Allows, if it is set before Listen, says who may open a stream to a service that is
	// offered. The others get ErrNotAllowed. It is called from many goroutines.
	Allows func(mchannel.Member, mchannel.PublicKey) bool
}

// New gives a node its endpoint, which offers nothing yet. A node has one at a time,
// and closes it when it closes itself.
func New(node *mchannel.Node) (*Endpoint, error) {
	if node == nil {
		return nil, errors.New("starting streams: the node is nil")
	}
	e := &Endpoint{
		node: node, tls: newTLS(node), carrier: newCarrier(), started: make(chan struct{}),
		listeners: map[string]*listener{}, ports: map[uint16]*packetConn{}, conns: map[*Conn]bool{},
	}
	e.transport = &quic.Transport{Conn: e.carrier, DisableVersionNegotiationPackets: true}
	err := e.start()
	close(e.started)
	if err != nil {
		_ = e.Close() // It has carried nothing.
		if errors.Is(err, mchannel.ErrClosed) {
			err = fmt.Errorf("%w: %w", net.ErrClosed, err)
		}
		return nil, fmt.Errorf("starting streams: %w", err)
	}
	return e, nil
}

func (e *Endpoint) start() (err error) {
	withNode := func() {
		<-e.started
		e.stop.Do(e.shutDown)
	}
	e.carrier.socket, err = friend.Of(e.node).Bind(host.Streams, host.Receiver{Receive: e.carrier.take, Close: withNode})
	if err != nil {
		return err
	}
	e.packets, err = friend.Of(e.node).Bind(host.Packets, host.Receiver{Receive: e.takePacket})
	if err != nil {
		return err
	}
	server, err := e.transport.Listen(e.tls, serverConfig())
	if err != nil {
		return err
	}
	e.workers.Go(func() {
		for {
			qc, err := server.Accept(context.Background())
			if err != nil {
				return
			}
			f, _ := qc.RemoteAddr().(*flow) // The carrier has no other addresses.
			e.workers.Go(func() { e.tie(f, qc) })
			e.workers.Go(func() { e.answer(f, qc) })
		}
	})
	return nil
}

// tie ends a flow and its connection together.
func (e *Endpoint) tie(f *flow, qc *quic.Conn) {
	select {
	case <-f.ctx.Done():
		_ = qc.CloseWithError(codeAborted, "") // It cannot fail.
	case <-qc.Context().Done():
		cause := context.Cause(qc.Context())
		if closed, ok := errors.AsType[*quic.ApplicationError](cause); ok && !closed.Remote {
			e.carrier.timeWait.add(f)
		}
		e.carrier.end(f, f.explain(cause))
	}
}

// adopt makes a stream of a connection whose request was granted. It is called by a worker.
func (e *Endpoint) adopt(f *flow, qc *quic.Conn, s *quic.Stream, p peer, service string) (*Conn, error) {
	f.opening.Stop()
	f.acks.setRoundTrip(qc.ConnectionStats().MinRTT)
	c := &Conn{
		flow: f, quic: qc, stream: s, local: Addr{e.node.Self(), service}, remote: Addr{p.member, service}, peerKey: p.key,
		arrived: newSignal(), taken: newSignal(), turn: make(chan struct{}, 1), released: make(chan ending, 1),
	}
	*friend.Of(&c.access) = internals{qc.Context().Done(), c.failure}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closing {
		return nil, net.ErrClosed
	}
	if !e.carrier.hold(f) {
		return nil, context.Cause(f.ctx)
	}
	e.conns[c] = true
	e.workers.Go(c.pump)
	e.workers.Go(func() { e.follow(c) })
	return c, nil
}

// follow waits until both the connection and the application are done with a stream, and
// records a loss.
func (e *Endpoint) follow(c *Conn) {
	c.watch()
	<-c.quic.Context().Done()
	<-c.flow.ctx.Done() // So that shutDown finds it either among conns or in timeWait.
	how := <-c.released
	lost := how != byAbort && c.unconfirmed()
	e.mu.Lock()
	defer e.mu.Unlock()
	delete(e.conns, c)
	if lost {
		e.allLost.add(c.remote)
	}
	if lost && how == byClose {
		e.closedLost.add(c.remote)
	}
}

// closeGrace is how long Close waits for peers to take what was written.
const closeGrace = 5 * time.Second

// Close closes the listeners and ports, and aborts the streams that are still open.
// Streams that were closed get five seconds to deliver what was written to them. If one
// is still not done, or failed at any time before, the error is [mchannel.ErrUndelivered],
// even if the node has closed the endpoint already. It then takes up to two seconds to make
// sure that peers have this end's confirmations. The endpoint's goroutines have ended when
// it returns. Closing twice does no harm, and gives nil.
func (e *Endpoint) Close() error {
	e.stop.Do(e.shutDown)
	e.mu.Lock()
	defer e.mu.Unlock()
	err := e.closedLost.err()
	e.closedLost = losses{}
	return err
}

func (e *Endpoint) shutDown() {
	e.mu.Lock()
	e.closing = true
	listeners, ports := slices.Collect(maps.Values(e.listeners)), slices.Collect(maps.Values(e.ports))
	conns := slices.Collect(maps.Keys(e.conns))
	e.mu.Unlock()

	// These fail only for what the application has just closed itself.
	for _, l := range listeners {
		_ = l.Close()
	}
	for _, c := range ports {
		_ = c.Close()
	}
	for _, c := range conns {
		c.abort(leftOpen)
	}
	e.linger(conns)
	e.carrier.timeWait.drain()
	_ = e.transport.Close() // It fails only on a socket of its own.
	_ = e.carrier.Close()
	e.workers.Wait()
	for _, socket := range []host.Socket{e.carrier.socket, e.packets} {
		if socket != nil {
			socket.Close()
		}
	}
}

func (e *Endpoint) linger(conns []*Conn) {
	grace, cancel := context.WithTimeout(context.Background(), closeGrace)
	defer cancel()
	for _, c := range conns {
		done := c.flow.ctx
		if !errors.Is(e.carrier.socket.Reach(c.flow.peer), mchannel.ErrClosed) {
			select {
			case <-done.Done():
			case <-grace.Done():
			}
		}
		if done.Err() == nil && c.quic.Context().Err() == nil {
			c.owes.Store(true) // Its end, if nothing else.
		}
	}
}
