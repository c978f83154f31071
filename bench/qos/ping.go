package main

import (
	"bytes"
	"encoding/binary"
	"slices"
	"time"

	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

// pinger is a layer above JOLSR that measures Elessar's metric, the round trip of a flow's
// path. It sends a small packet along that path and back, from neighbour to neighbour.
type pinger struct {
	*stack.Base
	paths   routing.PathFinder
	outcome *outcome
	dueAt   map[stack.NodeID]time.Duration
	awaited map[time.Duration]bool // By when they left. A link that breaks may double a ping.
}

const (
	pingPeriod = 2 * time.Second
	// A ping is pingMark, the time at which it left, and the nodes that it has yet to visit.
	pingMark   = "pingpong"
	pingHeader = len(pingMark) + 8
)

func pingKind(o *outcome) stack.Kind {
	return stack.Kind{Name: "PING", New: func(base *stack.Base) (stack.Layer, error) {
		paths, err := stack.Need[routing.PathFinder](base, "JOLSR")
		return &pinger{base, paths, o, map[stack.NodeID]time.Duration{}, map[time.Duration]bool{}}, err
	}}
}

func (l *pinger) Down(p *stack.Packet) {
	to, route := p.To, delivery.RouteOf(&p.Envelope)
	l.Below.Down(p)
	if route == (routing.Route{}) || l.Now() < l.dueAt[to] {
		return
	}
	l.dueAt[to] = l.Now() + pingPeriod
	out, back := []byte{}, []byte{}
	from := l.ID
	for _, k := range l.paths.Path(to, route) {
		out = binary.BigEndian.AppendUint32(out, uint32(k.To))
		back, from = append(binary.BigEndian.AppendUint32(nil, uint32(from)), back...), k.To
	}
	if len(out) > 0 {
		l.outcome.pings++
		l.awaited[l.Now()] = true
		l.pass(slices.Concat(binary.BigEndian.AppendUint64([]byte(pingMark), uint64(l.Now())), out, back))
	}
}

func (l *pinger) Up(p *stack.Packet) {
	if !bytes.HasPrefix(p.Bytes(), []byte(pingMark)) {
		l.Above.Up(p)
		return
	}
	l.pass(p.Bytes())
	p.Release()
}

func (l *pinger) pass(ping []byte) {
	if len(ping) == pingHeader {
		l.returned(time.Duration(binary.BigEndian.Uint64(ping[len(pingMark):])))
		return
	}
	p := stack.NewPacket(slices.Concat(ping[:pingHeader], ping[pingHeader+4:]))
	p.To, p.Class = stack.NodeID(binary.BigEndian.Uint32(ping[pingHeader:])), stack.Data
	l.Below.Down(p)
}

func (l *pinger) returned(leftAt time.Duration) {
	if l.awaited[leftAt] {
		delete(l.awaited, leftAt)
		l.outcome.roundTrips = append(l.outcome.roundTrips, (l.Now()-leftAt).Seconds()*1000)
	}
}
