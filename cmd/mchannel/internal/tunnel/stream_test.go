package tunnel

import (
	"errors"
	"io"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel/stream"
	"github.com/mchannel-go/manet/topology"
)

// Each story is what a peer does to a stream that is joined to a service that never closes.
func TestJoinEndsWithItsStream(t *testing.T) {
	for story, want := range map[string]struct {
		err   error
		first string // What the service is told first.
	}{
		"read half-close vanish": {stream.ErrUnreachable, "clean"},
		"read half-close abort":  {nil, "clean"},
		"read vanish":            {stream.ErrUnreachable, "reset"},
		"write vanish":           {stream.ErrUnreachable, "reset"},
		"write abort":            {stream.ErrReset, "reset"},
		"read write close":       {nil, "clean"},
		"write close wait read":  {nil, "clean"},
	} {
		t.Run(story, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				network := must(emulator.New(must(topology.Line(2)), emulator.Config{Paced: true}))
				defer network.Close()
				network.Run(5 * time.Second)
				l := must(must(stream.New(network.Node(2))).Listen("web"))
				peer := must(must(stream.New(network.Node(1))).Dial(t.Context(), network.Node(2).Self(), "web")).(*stream.Conn)
				service, inner := net.Pipe()
				defer service.Close()
				far, ended := firstEnd{inner, make(chan string, 8)}, make(chan error, 1)
				go func() { ended <- Join(t.Context(), must(l.Accept()), far) }()

				steps := map[string]func(){
					"read":       func() { go func() { _, _ = io.Copy(io.Discard, service) }() },
					"write":      func() { must(peer.Write(make([]byte, 100<<10))) },
					"half-close": func() { _ = peer.CloseWrite() },
					"close":      func() { _ = peer.Close() },
					"abort":      peer.Abort,
					"vanish":     func() { network.Crash(1) },
					"wait":       func() { network.Run(time.Minute) },
				}
				for step := range strings.FieldsSeq(story) {
					steps[step]()
					network.Run(time.Second)
				}
				select {
				case err := <-ended:
					if first := <-far.ends; !errors.Is(err, want.err) || first != want.first {
						t.Errorf("the error is %v, and the service's end is %s", err, first)
					}
				case <-time.After(4 * time.Minute):
					t.Error("the connections are still held")
				}
			})
		})
	}
}
