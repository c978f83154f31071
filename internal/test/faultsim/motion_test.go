package faultsim

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/topology"
)

// advertsSent counts those of all nodes.
func (s *scene) advertsSent() (n uint64) {
	for vertex := 1; vertex <= s.Len(); vertex++ {
		n += s.Node(vertex).Stats()["jolsr.updates_sent"]
	}
	return n
}

// In a room of eight, one link after another goes and comes back. Node 9 hangs on node 8.
func TestOnlyChangesOfReachAreNewsWhileLinksKeepBreaking(t *testing.T) {
	g := clique(9)
	g.Links = append(clique(8).Links, topology.Link{From: 8, To: 9})
	s := settled(t, setup{graph: g, medium: "wifi", seed: 1})
	const changes = 2 * 14
	churn := func() {
		for i := range changes / 2 {
			a, b := 1+i%8, 1+(i+1+i/8)%8
			s.Cut(a, b)
			s.After(6*time.Second, func() { s.Mend(a, b) })
			s.Run(1500 * time.Millisecond)
		}
	}
	churn()
	before := s.advertsSent()
	churn()
	if sent := s.advertsSent() - before; sent > changes {
		t.Errorf("%d changes of links took %d adverts, want fewer than one each", changes, sent)
	}
	if !s.whole() {
		t.Error("the views are not whole")
	}

	s.Cut(1, 2)
	s.send(s.at(1), many(1, 100, 0))
	s.waitFor(2*time.Second, s.at(2), s.at(1), 1)
	s.Cut(8, 9)
	s.soon(8*time.Second, "node 9 leaves the views", func() bool { return s.at(1).view[9] == nil })
	s.Mend(8, 9)
	s.soon(4*time.Second, "whole views", s.whole)
}
