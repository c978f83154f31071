package mchannel_test

import (
	"context"
	"errors"
	"fmt"
	"net"
	"strings"
	"sync"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/mchannel-go/manet/mchannel"
)

// onLoopback returns a Config that keeps a node on this machine, on a port of its own.
func onLoopback(t *testing.T) mchannel.Config {
	conn, err := net.ListenUDP("udp4", &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)})
	must(t, err)
	defer conn.Close()
	return mchannel.Config{Interfaces: []string{"127.0.0.1"}, Port: conn.LocalAddr().(*net.UDPAddr).Port}
}

func TestManyGoroutinesOnRealSocketsAndNoneLeft(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	const nodes, writers, each = 3, 4, 500
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	config := onLoopback(t)
	var work sync.WaitGroup
	for range nodes {
		node, err := mchannel.Start(config)
		must(t, err)
		defer node.Close()
		ch, err := node.Join("g")
		must(t, err)
		for w := range writers {
			work.Go(func() {
				err := ch.WaitFor(ctx, nodes)
				for i := 0; i < each && err == nil; i++ {
					if err = ch.Send(ctx, fmt.Append(nil, w, i)); i%50 == 0 {
						node.Tables()
						node.Topology()
					}
				}
				if err := errors.Join(err, ch.Flush(ctx)); err != nil {
					t.Error(err)
				}
			})
		}
		work.Go(func() {
			next, left := map[string]int{}, (nodes-1)*writers*each
			for event := range ch.Events(ctx) {
				if m, ok := event.(mchannel.Message); ok {
					writer, number, _ := strings.Cut(string(m.Data), " ")
					if key := m.From.ID() + "/" + writer; number != fmt.Sprint(next[key]) {
						t.Errorf("from %s came %s, want %d", key, number, next[key])
						return
					} else if next[key]++; left == 1 {
						return
					}
					left--
				}
			}
			t.Errorf("%d messages did not arrive", left)
		})
	}
	work.Wait()
}

func TestMistakesInAConfig(t *testing.T) {
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	for want, change := range map[string]func(*mchannel.Config){
		"not a node id":    func(c *mchannel.Config) { c.ID = "seven" },
		"the limit is 255": func(c *mchannel.Config) { c.Name = strings.Repeat("x", 256) },
		"tag 1 is empty":   func(c *mchannel.Config) { c.Tags = []string{""} },
		"choose from":      func(c *mchannel.Config) { c.Protocol = "OMOLSX" },
		"put wan.Kind()":   func(c *mchannel.Config) { c.Stack = "UDP:WAN:JOLSR" },
		"auto, radio, mst": func(c *mchannel.Config) { c.Protocol = "OMOLSR(tree=oak)" },
		"REPAIR: needs a layer that orders private messages (UNICAST)": func(c *mchannel.Config) { c.Stack = "UDP:JOLSR:OMOLSR" },
		"needs a multicast layer":                                      func(c *mchannel.Config) { c.Stack = "UDP:JOLSR:UNICAST" },
		"history=":                                                     func(c *mchannel.Config) { c.History = time.Millisecond },
	} {
		config := onLoopback(t)
		change(&config)
		if _, err := mchannel.Start(config); !errors.Is(err, mchannel.ErrConfig) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestStateDirKeepsTheMember(t *testing.T) {
	config := onLoopback(t)
	config.Name, config.StateDir = "ana", t.TempDir()
	var runs []mchannel.Member
	for range 2 {
		node, err := mchannel.Start(config)
		must(t, err)
		runs = append(runs, node.Self())
		must(t, node.Close())
	}
	if runs[0] != runs[1] {
		t.Errorf("the two runs are %s and %s", runs[0].ID(), runs[1].ID())
	}
}
