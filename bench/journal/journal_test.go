package main

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/bench/internal/scene"
	"github.com/mchannel-go/manet/topology"
)

func TestTrimmedKeepsLongContactsOfTwoDays(t *testing.T) {
	const late = twoDays - time.Second
	whole := &topology.Graph{Links: []topology.Link{
		{Up: []topology.Interval{{End: shortest - 1}, {Start: twoDays, End: topology.Forever}}},
		{Up: []topology.Interval{{Start: late, End: late + shortest}}},
	}}
	links := trimmed(whole).Links
	if links[0].Up == nil || len(links[0].Up) > 0 || links[1].Up[0] != (topology.Interval{Start: late, End: twoDays}) || len(whole.Links[0].Up) != 2 {
		t.Errorf("got %+v from %+v", links, whole.Links)
	}
}

func TestAnEntryIsLongerThanAMessage(t *testing.T) {
	o, err := chat{[]scene.Place{scene.Room(2, "")}, 2, 4, time.Second}.row("", nil, false).Run(t.Context(), 1)
	if err != nil || o.Figures[scene.Missing] != 0 || o.Figures[moreBytes] < 64 {
		t.Errorf("a signature has 64 bytes; got %v, %v", o.Figures, err)
	}
}

func TestASmallJournalLivesOnDisk(t *testing.T) {
	if l, err := live(t.Context(), batchSize+1); err != nil || l.fileBytes < batchSize*entrySize {
		t.Errorf("got %+v, %v", l, err)
	}
}
