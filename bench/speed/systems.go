package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"slices"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mchannel-go/manet/mchannel"
)

const group = "bench"

// closers is what a system has opened so far.
type closers []func()

func (c *closers) add(f func()) { *c = append(*c, f) }

func (c *closers) close() {
	for _, f := range slices.Backward(*c) {
		f()
	}
}

func (c *closers) closeOn(err *error) {
	if *err != nil {
		c.close()
	}
}

func freePort() (int, error) {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return 0, err
	}
	return conn.LocalAddr().(*net.UDPAddr).Port, conn.Close()
}

type mchannelSender struct {
	closers
	ctx     context.Context
	channel *mchannel.Channel
}

func (s *mchannelSender) send(data []byte, _ bool) error { return s.channel.Send(s.ctx, data) }

func openMChannel(ctx context.Context, sinks []*sink) (_ sender, err error) {
	port, err := freePort()
	if err != nil {
		return nil, err
	}
	s := &mchannelSender{ctx: ctx}
	defer s.closeOn(&err)
	var channels []*mchannel.Channel
	for i := range 1 + len(sinks) {
		node, err := mchannel.Start(mchannel.Config{Name: fmt.Sprint("n", i), Interfaces: []string{"127.0.0.1"}, Port: port})
		if err != nil {
			return nil, err
		}
		s.add(func() { _ = node.Close() })
		channel, err := node.Join(group)
		if err != nil {
			return nil, err
		}
		channel.Listen(func(event mchannel.Event) {
			if m, ok := event.(mchannel.Message); ok && i > 0 {
				sinks[i-1].take(m.Data)
			}
		})
		channels = append(channels, channel)
	}
	for _, channel := range channels {
		if err := channel.WaitFor(ctx, len(channels)); err != nil {
			return nil, fmt.Errorf("waiting for whole views: %w", err)
		}
	}
	s.channel = channels[0]
	return s, nil
}

const natsName = "Core NATS " + server.VERSION + ", one broker"

type natsSender struct {
	closers
	conn *nats.Conn
}

func (s *natsSender) send(data []byte, _ bool) error { return s.conn.Publish(group, data) }

func openNATS(_ context.Context, sinks []*sink) (_ sender, err error) {
	broker, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoLog: true, NoSigs: true})
	if err != nil {
		return nil, err
	}
	s := &natsSender{}
	defer s.closeOn(&err)
	broker.Start()
	s.add(broker.Shutdown)
	if !broker.ReadyForConnections(stallTimeout) {
		return nil, errors.New("the broker did not start")
	}
	for _, sink := range sinks {
		conn, err := nats.Connect(broker.ClientURL())
		if err != nil {
			return nil, err
		}
		s.add(conn.Close)
		subscription, err := conn.Subscribe(group, func(m *nats.Msg) { sink.take(m.Data) })
		if err != nil {
			return nil, err
		}
		// With the default limits, a client that falls behind drops messages.
		if err := errors.Join(subscription.SetPendingLimits(-1, -1), conn.Flush()); err != nil {
			return nil, err
		}
	}
	s.conn, err = nats.Connect(broker.ClientURL())
	if err != nil {
		return nil, err
	}
	s.add(s.conn.Close)
	return s, nil
}
