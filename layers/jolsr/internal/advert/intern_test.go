package advert

import (
	"runtime"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/proto/routing"
)

func TestAdvertsAreSharedUntilUnused(t *testing.T) {
	named := func(name string) *Advert { return Intern(Encode(nil, &routing.NodeInfo{Name: name}, 0)) }
	if a := named("a"); a == nil || named("a") != a || named("b") == a {
		t.Fatal("equal encodings must give one value, and others another")
	}
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(time.Millisecond) {
		runtime.GC()
		sharedMu.Lock()
		left := len(shared)
		sharedMu.Unlock()
		if left == 0 {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("%d unused values are still in the table", left)
		}
	}
}
