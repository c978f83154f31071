// Package chat is MChannel's messenger, the thesis's AppTest: a page that is served to
// the user's own browser, with groups, private messages, files and a live view of the
// network. The page is embedded, and needs no Internet.
//
// The server listens on loopback alone, and answers only to the token in [Server.URL].
// docs/chat.md describes the page and the messages on the wire.
package chat

import (
	"cmp"
	"context"
	"embed"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/mchannel-go/manet/apps/chat/internal/lab"
	"github.com/mchannel-go/manet/apps/chat/internal/web"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

//go:embed page
var embedded embed.FS

// Options describe a server. The zero Options work.
type Options struct {
	// Group is joined at the start. The default is "mchannel".
	Group string
	// Port is the TCP port on 127.0.0.1. The default is any that is free.
	Port int
	// NameFile is where [ServeUnnamed] keeps the last name, to offer it next time. By
	// default, or if it cannot be written, none is kept.
	NameFile string
}

// Server serves the page until it is closed.
type Server struct {
	access
	url   string
	close func()
}

// The launchers reach this with friend.Of.
type access = friend.Access[internals]

type internals struct {
	// Undelivered returns what the user wrote and others lack, once the node has closed.
	Undelivered func() error
}

// Serve starts the chat on a node.
func Serve(node *mchannel.Node, o Options) (*Server, error) {
	if node == nil {
		return nil, errors.New("the chat needs a node")
	}
	return serve(&web.Site{}, o, node)
}

// ServeUnnamed starts a chat whose page first asks for a name, since a node's name is
// fixed when it starts. It then calls start, one call at a time until one succeeds; the
// page shows any error. The node is the caller's to close, after the server.
func ServeUnnamed(start func(name string) (*mchannel.Node, error), o Options) (*Server, error) {
	return serve(&web.Site{
		Suggestion: recallName(o.NameFile),
		Start: func(name string) (*mchannel.Node, error) {
			node, err := start(name)
			if err == nil {
				rememberName(o.NameFile, name)
			}
			return node, err
		},
	}, o)
}

// ServeNetwork starts the chat on every node of an emulation, which must be paced and
// run on g. The page can be any of the nodes, and can cut links, switch radios off and
// set the loss.
func ServeNetwork(network *emulator.Network, g *topology.Graph, o Options) (*Server, error) {
	if network.Len() == 0 || network.Len() != len(g.Vertices) {
		return nil, fmt.Errorf("%w: the network has %d nodes and the graph %d vertices; the chat needs the same, and one at least",
			emulator.ErrInput, network.Len(), len(g.Vertices))
	}
	var nodes []*mchannel.Node
	for vertex := 1; vertex <= network.Len(); vertex++ {
		nodes = append(nodes, network.Node(vertex))
	}
	return serve(&web.Site{Lab: lab.New(network, g)}, o, nodes...)
}

func serve(site *web.Site, o Options, nodes ...*mchannel.Node) (*Server, error) {
	page, pageErr := fs.Sub(embedded, "page")
	listener, err := net.Listen("tcp4", net.JoinHostPort("127.0.0.1", strconv.Itoa(o.Port)))
	if err = errors.Join(pageErr, err); err != nil {
		if site.Lab != nil {
			site.Lab.Close()
		}
		return nil, fmt.Errorf("serving the page: %w", err)
	}
	site.Page, site.Group = page, cmp.Or(o.Group, "mchannel")
	handler, address, err := site.Open(nodes)
	if err != nil {
		_ = listener.Close() // It has served nobody.
		return nil, err
	}
	server := &http.Server{Handler: handler, ReadHeaderTimeout: time.Minute}
	var serving sync.WaitGroup
	serving.Go(func() { _ = server.Serve(listener) }) // It ends with Shutdown.
	s := &Server{
		url: "http://" + listener.Addr().String() + address,
		close: sync.OnceFunc(func() {
			ctx, cancel := context.WithTimeout(context.Background(), time.Second/2)
			defer cancel()
			if server.Shutdown(ctx) != nil {
				_ = server.Close() // Browsers keep spare connections open.
			}
			serving.Wait()
			site.Close()
		}),
	}
	friend.Of(&s.access).Undelivered = site.Undelivered
	return s, nil
}

// URL returns the page's address. Whoever has it can read and write as the user.
func (s *Server) URL() string { return s.url }

// Close stops serving and forgets the conversations. Close the nodes next: until then
// they stay in their groups. Closing twice does no harm.
func (s *Server) Close() error {
	s.close()
	return nil
}
