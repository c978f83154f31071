package main

import (
	"cmp"
	"context"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/mchannel-go/manet/apps/chat"
	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel"
)

type chatCall struct {
	env         *cli.Env
	flags       cli.Flags
	options     chat.Options
	graph       string
	seed        uint64
	noBrowser   bool
	ephemeral   bool
	guests      bool
	guestListen string
	invitations invitations
}

func chatCommand(env *cli.Env) *cobra.Command {
	c := &chatCall{env: env}
	cmd := &cobra.Command{
		Use:   "chat [GROUP]",
		Short: "Chat in the browser, and watch the network",
		Long: `Starts a node on the real network, prints the address of the chat's page and
opens it. The page asks for a name unless one is set, and joins GROUP, which is
by default CHANNEL_ID. Conversations are kept in the state folder, and go on at
the next start.

With --guests, it also prints an invitation and its QR code. A phone on the same
network opens that in its browser, and takes part in the groups that you share.

With --emulate, a whole network runs in the page and nothing is sent: be any
node, cut links and watch messages catch up. GRAPH is a graph file,
or a built-in sample (village.net, valley.net, rescue.tim).`,
		Example: `  mchannel chat
  mchannel chat rescue --name ana
  mchannel chat --guests
  mchannel chat --emulate village`,
		Args:              func(cmd *cobra.Command, args []string) error { return takes()(cmd, args[min(len(args), 1):]) },
		ValidArgsFunction: cobra.NoFileCompletions,
		RunE: func(cmd *cobra.Command, args []string) error {
			if len(args) > 0 {
				if err := cli.CheckGroup(args[0]); err != nil {
					return err
				}
				c.options.Group = args[0]
			}
			if c.options.Port > 65535 {
				return cli.BadInputf("--port: %d is too high; use 1 to 65535", c.options.Port)
			}
			if cmd.Flags().Changed("emulate") {
				return c.emulated(cmd.Context())
			}
			if err := c.inviteGuests(cmd.Flags().Changed("guest-listen")); err != nil {
				return err
			}
			return c.real(cmd.Context())
		},
	}
	f := cmd.Flags()
	f.StringVar(&c.graph, "emulate", "", "run a node on every vertex of `GRAPH`, in place of a real one")
	f.BoolVar(&c.noBrowser, "no-browser", false, "only print the page's address")
	f.Var(cli.Whole(&c.options.Port, 1), "port", "the page's TCP port on 127.0.0.1 (default: 5034, or else any that is free)")
	rangeFlag(cmd, &c.flags.Range)
	f.BoolVar(&c.ephemeral, "ephemeral", false, "keep nothing on disk: no conversation, name, key or contact")
	f.BoolVar(&c.guests, "guests", false, "invite phones on this machine's networks, with a URL and a QR code")
	f.StringVar(&c.guestListen, "guest-listen", "", "serve guests at `ADDRESS`: IP, IP:PORT or :PORT (default: the node's addresses, port 5035)")
	seedFlag(cmd, &c.seed)
	realNodeFlags(cmd, &c.flags)
	f.Lookup("name").Usage = "the `NAME` that others see (default: the page asks)"
	excludes(cmd, "emulate", "name", "metrics", "peer", "peer-listen", "guests", "guest-listen")
	_ = cmd.RegisterFlagCompletionFunc("emulate", completeGraph) // The flag exists.
	return cmd
}

func (c *chatCall) emulated(ctx context.Context) error {
	config := emulator.Config{Seed: c.seed, Paced: true}
	settings, g, err := c.env.LoadEmulation(ctx, c.flags, c.graph, &config)
	if err != nil {
		return err
	}
	defer settings.Close()
	c.options.Group = cmp.Or(c.options.Group, settings.ChannelID)
	network, err := emulator.New(g, config)
	if err != nil {
		return settings.Explain(err)
	}
	defer network.Close()
	server, err := chat.ServeNetwork(network, g, c.options)
	if err != nil {
		return settings.Explain(err)
	}
	return c.show(ctx, server)
}

func (c *chatCall) real(ctx context.Context) (err error) {
	settings, err := c.env.Load(ctx, c.flags)
	if err != nil {
		return err
	}
	defer settings.Close()
	launch := friend.Of(&c.options)
	c.options.Group = cmp.Or(c.options.Group, settings.ChannelID)
	launch.JournalBytes, launch.JournalAge = settings.JournalBytes, settings.JournalAge
	settings.Ephemeral = c.ephemeral
	// A node that cannot start ends the command, even if the page asked for it.
	ctx, fail := context.WithCancelCause(ctx)
	defer fail(nil)
	var node *cli.Node
	var server *chat.Server
	start := func(name string) (_ *mchannel.Node, err error) {
		settings.NodeName = name
		if node, err = settings.StartNode(); err != nil {
			fail(err)
			return nil, err
		}
		return node.Node, nil
	}
	defer func() {
		if node != nil {
			err = cmp.Or(node.Close(), err)
		}
		if server != nil {
			err = c.env.Conclude(ctx, err, friend.Of(server).Undelivered())
		}
	}()

	if settings.NodeName == "" {
		if err := settings.Check(); err != nil {
			return err
		}
		if folder, err := os.UserConfigDir(); err == nil && !c.ephemeral {
			c.options.NameFile, launch.Resume = filepath.Join(folder, "mchannel", "chat-name"), settings.StateDir()
		}
		server, err = chat.ServeUnnamed(start, c.options)
	} else if _, err = start(settings.NodeName); err == nil {
		server, err = chat.Serve(node.Node, c.options)
	}
	if err != nil {
		return err
	}
	return c.show(ctx, server)
}

// show hands the page to the user, and serves it until ctx ends.
func (c *chatCall) show(ctx context.Context, server *chat.Server) error {
	defer server.Close()
	if err := c.env.Print(server.URL() + "\n"); err != nil {
		return err
	}
	c.env.Notef("the chat runs at that address until interrupted")
	if !c.noBrowser {
		if err := server.OpenBrowser(); err != nil {
			c.env.Notef("%v; open the address yourself", err)
		}
	}
	for {
		select {
		case urls := <-c.invitations:
			if err := c.printInvitation(urls); err != nil {
				return err
			}
		case <-ctx.Done():
			return context.Cause(ctx)
		}
	}
}
