package mchannel

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// Neighbour is a node that this one hears directly, on one interface.
type Neighbour struct {
	Member    Member
	Interface string
	// TwoWay is false while the neighbour is not known to hear this node.
	TwoWay bool
	// In and Out are the shares of frames that arrive from and at the neighbour.
	In, Out float64
	// RTT is the round-trip time, or zero until it is measured.
	RTT time.Duration
	// Fault is empty unless only broadcasts or only unicasts cross the link. It then says so
	// for people, with the likely cause.
	Fault string
}

// Neighbours returns the node's links.
func (n *Node) Neighbours() (neighbours []Neighbour) {
	n.loop.Do(func() {
		if sensor, ok := stack.Find[routing.Neighbourhood](n.top.Base); ok && !n.closed {
			for _, l := range sensor.Neighbours() {
				neighbours = append(neighbours, Neighbour{n.named(l.ID), l.Interface, l.Symmetric, l.In, l.Out, l.RTT, l.Fault})
			}
		}
	})
	return neighbours
}

// Table is part of a layer's state, laid out for people. Which tables there are,
// and their columns, may change between releases.
type Table struct {
	Name    string
	Columns []string
	Rows    [][]string
}

// Tables returns the layers' tables: neighbours, MPRs, topology, routes, groups
// and more.
func (n *Node) Tables() (tables []Table) {
	n.loop.Do(func() {
		for _, layer := range layersOf[host.Tabler](n) {
			for _, table := range layer.Tables() {
				tables = append(tables, Table(table))
			}
		}
	})
	return tables
}

// Stats returns the node's counters, which only grow, under names such as
// "channel.messages_sent".
func (n *Node) Stats() (counters map[string]uint64) {
	n.loop.Do(func() { counters = n.core.Counters() })
	return counters
}

// Diagnose returns sentences for a user who hears nobody: what the node listens
// on, what it left out, and what to check.
func (n *Node) Diagnose() (advice []string) {
	n.loop.Do(func() {
		for _, layer := range layersOf[host.Diagnoser](n) {
			advice = append(advice, layer.Diagnose()...)
		}
	})
	return advice
}

// Ping sends one echo request to any node and waits for the answer until ctx ends.
// It returns the round-trip time, and the path of the request with both its ends.
// For a node that is out of reach the error is [ErrNoRoute], at once.
func (n *Node) Ping(ctx context.Context, to Member) (rtt time.Duration, path []Member, err error) {
	var cancel func()
	err = n.await(ctx, func() (bool, error) {
		if cancel == nil {
			pinger, ok := stack.Find[routing.Pinger](n.top.Base)
			switch {
			case !ok:
				return false, errors.New("no layer of this stack can ping; JOLSR can")
			case to.id == 0:
				return false, fmt.Errorf("%w: the zero Member is nobody", ErrNoMember)
			case !n.reaches(to.id):
				return false, fmt.Errorf("%w: %q is out of reach", ErrNoRoute, to.Name())
			}
			sent := n.core.Now()
			cancel = pinger.Ping(to.id, func(ids []stack.NodeID) {
				rtt = n.core.Now() - sent
				for _, id := range ids {
					path = append(path, n.named(id))
				}
				n.wake()
			})
		}
		return path != nil, nil
	})
	if cancel != nil {
		n.loop.Do(cancel)
	}
	return rtt, path, err
}
