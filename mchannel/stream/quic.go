package stream

import (
	"context"
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/quic-go/quic-go"

	"github.com/mchannel-go/manet/internal/proto/limits"
)

const (
	// packetSize makes a QUIC packet one datagram, with its protocol byte.
	packetSize = limits.Payload - 1 - flowHeader
	// openTimeout bounds the handshake and the request together.
	openTimeout = 30 * time.Second
	idleTimeout = 3 * time.Minute
	keepAlive   = 15 * time.Second
)

// The codes with which a connection is closed.
const (
	codeDone quic.ApplicationErrorCode = iota
	codeAborted
)

func (f *flow) config() *quic.Config {
	return &quic.Config{
		Versions:             []quic.Version{quic.Version1},
		HandshakeIdleTimeout: openTimeout, MaxIdleTimeout: idleTimeout, KeepAlivePeriod: keepAlive,
		InitialPacketSize: packetSize, DisablePathMTUDiscovery: true,
		// Without the credit, the peer gets one stream of each kind for good.
		MaxIncomingStreams: 1, MaxIncomingUniStreams: 1, RequireStreamCreditRelease: true,
		// The connection's window is the one that binds, since only its growth can be refused.
		InitialStreamReceiveWindow: maxWindow, MaxStreamReceiveWindow: maxWindow,
		InitialConnectionReceiveWindow: firstWindow, MaxConnectionReceiveWindow: maxWindow,
		AllowConnectionWindowIncrease: func(_ *quic.Conn, delta uint64) bool { return f.carrier.grow(f, int(delta)) },
	}
}

func serverConfig() *quic.Config {
	return &quic.Config{
		Versions: []quic.Version{quic.Version1},
		GetConfigForClient: func(info *quic.ClientInfo) (*quic.Config, error) {
			if f, ok := info.RemoteAddr.(*flow); ok && !f.dialled() && f.claim() {
				return f.config(), nil
			}
			return nil, errors.New("the flow has a connection")
		},
	}
}

// explain turns an error of QUIC on f into one of this package.
func (f *flow) explain(err error) error {
	var closed *quic.ApplicationError
	switch {
	case errors.As(err, &closed) && closed.Remote && closed.ErrorCode == codeDone:
		return errPeerClosed
	case closed != nil && closed.Remote, errors.As(err, new(*quic.StreamError)):
		return ErrReset
	case errors.As(err, new(*quic.IdleTimeoutError)), errors.As(err, new(*quic.HandshakeTimeoutError)):
		return fmt.Errorf("%w: it has been silent for too long", ErrUnreachable)
	case errors.As(err, new(*quic.TransportError)):
		return fmt.Errorf("%w: %s", ErrReset, err.Error()) // Wrapped, it would pass for net.ErrClosed.
	case f.ctx.Err() != nil:
		return context.Cause(f.ctx)
	case errors.Is(err, net.ErrClosed):
		return net.ErrClosed
	}
	return err
}
