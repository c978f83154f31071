// Package chat is MChannel's messenger, the thesis's AppTest: a page that is served to
// the user's own browser, with groups, private messages, files and a live view of the
// network. The page is embedded, and needs no Internet.
//
// The server listens on loopback alone, and answers only to the token in [Server.URL]. A node
// with a StateDir keeps its conversations there, and any other keeps nothing on disk.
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
	"net/netip"
	"strconv"
	"sync"
	"time"

	"github.com/mchannel-go/manet/apps/chat/internal/lab"
	"github.com/mchannel-go/manet/apps/chat/internal/session"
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
	// Port is the TCP port on 127.0.0.1. The default is 5034, or else any that is free.
	Port int
	// NameFile is where [ServeUnnamed] keeps the last name, to offer it next time. By
	// default, or if it cannot be written, none is kept.
	NameFile string

	optionsAccess
}

type optionsAccess = friend.Access[launch]

// launch is what only the command sets.
type launch struct {
	// JournalBytes and JournalAge are the bounds of the groups' journals.
	JournalBytes int64
	JournalAge   time.Duration
	// Resume is a state folder. If it has the conversations of the name in NameFile,
	// ServeUnnamed goes on under that name without asking.
	Resume string
	// Guests, if set, lets guests in, at what is set of GuestAddress. It gets the invitation's URL
	// on each address, whenever those change.
	Guests       interface{ Invite(urls []string) }
	GuestAddress netip.AddrPort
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
	name := recallName(o.NameFile)
	if session.Remembers(friend.Of(&o.optionsAccess).Resume, name) {
		node, err := start(name)
		if err != nil {
			return nil, err
		}
		return Serve(node, o)
	}
	return serve(&web.Site{
		Suggestion: name,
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

// listen keeps to one port while it can, since a browser remembers by the port what a page may do.
func listen(port int) (net.Listener, error) {
	const usual = 5034
	listener, err := net.Listen("tcp4", net.JoinHostPort("127.0.0.1", strconv.Itoa(cmp.Or(port, usual))))
	if err != nil && port == 0 {
		return net.Listen("tcp4", "127.0.0.1:0")
	}
	return listener, err
}

func serve(site *web.Site, o Options, nodes ...*mchannel.Node) (*Server, error) {
	page, pageErr := fs.Sub(embedded, "page")
	listener, err := listen(o.Port)
	if err = errors.Join(pageErr, err); err != nil {
		if site.Lab != nil {
			site.Lab.Close()
		}
		return nil, fmt.Errorf("serving the page: %w", err)
	}
	l := friend.Of(&o.optionsAccess)
	site.Page, site.Config = page, session.Config{Group: cmp.Or(o.Group, "mchannel"), MaxBytes: l.JournalBytes, MaxAge: l.JournalAge}
	if l.Guests != nil {
		site.Door = &web.Door{Address: l.GuestAddress.Addr(), Port: l.GuestAddress.Port(), Invite: l.Guests.Invite}
	}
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

// Close stops serving and saves the conversations. Close the nodes next: until then
// they stay in their groups. Closing twice does no harm.
func (s *Server) Close() error {
	s.close()
	return nil
}
