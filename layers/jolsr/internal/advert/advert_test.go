package advert

import (
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
	"github.com/mchannel-go/manet/stack"
)

func TestHubKeepsTheMetricsOfEveryLink(t *testing.T) {
	var info routing.NodeInfo
	for i := range 700 {
		info.Links = append(info.Links, routing.Link{To: stack.NodeID(i + 1), Cost: routing.CostUnit, Metrics: &routing.Metrics{
			Bandwidth: int64(i + 1), Loss: float64(i) / 1000, Jitter: time.Duration(i) * time.Microsecond, Far: uint8(i),
		}})
	}
	if a := Decode(string(Encode(nil, &info, 0))); a == nil || len(Diff(info.Links, a.Links)) > 0 {
		t.Error("the links changed on the way")
	}
}

func FuzzAdvert(f *testing.F) {
	m := &routing.Metrics{Net: "wifi", Bandwidth: 54e6, Delay: time.Millisecond, Cost: 1}
	f.Add(Encode(nil, &routing.NodeInfo{
		Name: "ana", Tags: []string{"gw"}, Groups: []routing.Joining{{Name: "g", Incarnation: 5}},
		Links: []routing.Link{{To: 2, Cost: 8, Metrics: m}, {To: 2, Cost: 9, Metrics: &routing.Metrics{}}, {To: 7, Cost: 8, Metrics: m}},
	}, Complete))
	f.Fuzz(func(t *testing.T, encoding []byte) {
		a := Decode(string(encoding))
		if a == nil {
			return
		}
		again := Decode(string(Encode(nil, &a.NodeInfo, a.Flags)))
		if again == nil || len(Diff(a.Links, again.Links)) > 0 || !slices.Equal(a.Groups, again.Groups) || a.Name != again.Name {
			t.Errorf("%+v reads back as %+v", a, again)
		}
	})
}
