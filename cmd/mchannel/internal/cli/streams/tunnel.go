package streams

import (
	"cmp"
	"context"
	"net"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/tunnel"
)

const connectTimeout = 30 * time.Second

// Expose offers the TCP service at address to the mesh, until ctx ends.
func Expose(ctx context.Context, env *cli.Env, o ListenOptions, service, address string) error {
	if isAddress(service) && !isAddress(address) {
		return cli.BadInputf("the NAME comes first: mchannel expose %s %s", address, service)
	}
	address, err := hostPort(address, 1)
	if err = cmp.Or(checkName("the service's NAME", service), err); err != nil {
		return err
	}
	if strings.Contains(service, "/") {
		return cli.BadInputf("the service's NAME %q cannot hold a slash, which forward reads as the end of the node's", service)
	}
	n, err := start(ctx, env, o.Flags, "")
	if err != nil {
		return err
	}
	defer n.close()
	l, whom, err := n.listen(service, o.Allow)
	if err != nil {
		return err
	}
	env.Notef("offering %s to %s as %s (%s) until interrupted", address, cmp.Or(whom, "every node"), l.Addr(), n.Self().ID())
	dialer := net.Dialer{Timeout: connectTimeout}
	n.carry(ctx, l, o.Verbose, func(ctx context.Context) (net.Conn, error) { return dialer.DialContext(ctx, "tcp", address) })
	return nil
}

// Forward listens at address, and carries each connection to target, which is
// NODE/NAME, until ctx ends.
func Forward(ctx context.Context, env *cli.Env, o DialOptions, address, target string) error {
	if strings.Contains(address, "/") && isAddress(target) {
		return cli.BadInputf("the HOST:PORT comes first: mchannel forward %s %s", target, address)
	}
	address, err := hostPort(address, 0)
	if err != nil {
		return err
	}
	slash := strings.LastIndex(target, "/")
	if slash < 0 {
		return cli.BadInputf("%q names no service: write NODE/NAME, such as ana/web", target)
	}
	peer, service := target[:slash], target[slash+1:]
	if err := cmp.Or(checkName("the NODE", peer), checkName("the service's NAME", service)); err != nil {
		return err
	}
	l, err := new(net.ListenConfig).Listen(ctx, "tcp", address)
	if err != nil {
		return err
	}
	defer l.Close()
	n, err := start(ctx, env, o.Flags, "forward")
	if err != nil {
		return err
	}
	defer n.close()
	env.Notef("forwarding %s to %s until interrupted", l.Addr(), target)
	n.carry(ctx, l, o.Verbose, func(ctx context.Context) (net.Conn, error) { return n.dial(ctx, peer, service, o) })
	return nil
}

// lastWord is how long the node stays after a connection has ended. Nothing acknowledges a
// stream's last packet, and the first hop repairs its loss only while the node runs.
const lastWord = 500 * time.Millisecond

// carry joins each of l's connections to one that it dials.
func (n *node) carry(ctx context.Context, l net.Listener, verbose bool, dial func(context.Context) (net.Conn, error)) {
	n.serve(ctx, l, func(ctx context.Context, near net.Conn) {
		far, err := dial(ctx)
		if err != nil {
			if ctx.Err() == nil {
				n.env.Notef("error: cannot carry the connection from %s: %v", near.RemoteAddr(), err)
			}
			tunnel.Abort(near)
			return
		}
		if verbose {
			n.env.Notef("carrying a connection from %s to %s", near.RemoteAddr(), far.RemoteAddr())
		}
		err = tunnel.Join(ctx, near, far)
		defer time.Sleep(lastWord) // The node closes only after its handlers.
		if err != nil && ctx.Err() != nil {
			n.env.Notef("cut off the connection from %s, with anything that was on its way", near.RemoteAddr())
		} else if err != nil {
			n.env.Notef("the connection from %s broke: %v", near.RemoteAddr(), err)
		}
	})
}

func isAddress(text string) bool {
	_, err := hostPort(text, 0)
	return err == nil
}

// hostPort checks a TCP address. With no host it is on loopback, so that nothing is
// opened to a wider network unasked.
func hostPort(address string, leastPort uint64) (string, error) {
	address = strings.TrimSpace(address)
	host, port, err := net.SplitHostPort(address)
	if !strings.Contains(address, ":") {
		port, err = address, nil
	}
	if number, portErr := strconv.ParseUint(port, 10, 16); err != nil || portErr != nil || number < leastPort {
		return "", cli.BadInputf("%q is not an address: write HOST:PORT, such as 127.0.0.1:8080 or [::1]:22", address)
	}
	return net.JoinHostPort(cmp.Or(host, "127.0.0.1"), port), nil
}
