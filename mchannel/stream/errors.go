package stream

import (
	"errors"
	"fmt"
	"net"

	"github.com/mchannel-go/manet/internal/proto/limits"
)

// Errors to test for with [errors.Is]. Besides these, a call on something closed
// gives [net.ErrClosed], and one past its deadline [os.ErrDeadlineExceeded].
var (
	// ErrNotOffered says that nothing on the peer listens for the service.
	ErrNotOffered = errors.New("the node does not offer that service")
	// ErrNotAllowed says that the peer refuses this node: it offers the service only to
	// other keys, or knows this node's name or id under another key.
	ErrNotAllowed = errors.New("the node does not allow this one")
	// ErrBusy says that the peer has as many streams, or as many that wait to be
	// accepted, as it takes.
	ErrBusy = errors.New("the node has too many streams")
	// ErrReset says that the peer aborted the stream or has restarted or, to a
	// writer, that it has closed the stream.
	ErrReset = errors.New("the peer reset the stream")
	// ErrUnreachable says that there is no route to the peer, or that it has been
	// silent for too long.
	ErrUnreachable = errors.New("the node cannot be reached")
)

func checkService(service string) error {
	switch {
	case service == "":
		return errors.New("the service's name is empty")
	case len(service) > limits.Name:
		return fmt.Errorf("the service's name has %d bytes; the limit is %d", len(service), limits.Name)
	}
	return nil
}

func fault(op string, addr net.Addr, err error) error {
	return &net.OpError{Op: op, Net: network, Addr: addr, Err: err}
}
