package main

import (
	"context"
	"errors"
	"fmt"

	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nats.go"

	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/mchannel"
)

const group = "bench"

func openMChannel(ctx context.Context, m *meter) error {
	port, err := rig.FreePort()
	if err != nil {
		return err
	}
	var channels []*mchannel.Channel
	for i := range 1 + len(m.sinks) {
		node, err := mchannel.Start(mchannel.Config{Name: fmt.Sprint("n", i), Interfaces: []string{"127.0.0.1"}, Port: port})
		if err != nil {
			return err
		}
		m.onClose(func() { _ = node.Close() })
		channel, err := node.Join(group)
		if err != nil {
			return err
		}
		channel.Listen(func(event mchannel.Event) {
			if message, ok := event.(mchannel.Message); ok && i > 0 {
				m.sinks[i-1].take(message.Data)
			}
		})
		channels = append(channels, channel)
	}
	for _, channel := range channels {
		if err := channel.WaitFor(ctx, len(channels)); err != nil {
			return fmt.Errorf("waiting for whole views: %w", err)
		}
	}
	m.send = func(data []byte, _ bool) error { return channels[0].Send(ctx, data) }
	return nil
}

const natsName = "Core NATS " + server.VERSION + ", one broker"

func openNATS(_ context.Context, m *meter) error {
	broker, err := server.NewServer(&server.Options{Host: "127.0.0.1", Port: server.RANDOM_PORT, NoLog: true, NoSigs: true})
	if err != nil {
		return err
	}
	broker.Start()
	m.onClose(broker.Shutdown)
	if !broker.ReadyForConnections(stallTimeout) {
		return errors.New("the broker did not start")
	}
	for _, sink := range m.sinks {
		conn, err := nats.Connect(broker.ClientURL())
		if err != nil {
			return err
		}
		m.onClose(conn.Close)
		subscription, err := conn.Subscribe(group, func(m *nats.Msg) { sink.take(m.Data) })
		if err != nil {
			return err
		}
		// With the default limits, a client that falls behind drops messages.
		if err := errors.Join(subscription.SetPendingLimits(-1, -1), conn.Flush()); err != nil {
			return err
		}
	}
	publisher, err := nats.Connect(broker.ClientURL())
	if err != nil {
		return err
	}
	m.onClose(publisher.Close)
	m.send = func(data []byte, _ bool) error { return publisher.Publish(group, data) }
	return nil
}
