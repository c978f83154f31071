package web

import (
	"testing"
	"testing/synctest"
	"time"
)

func TestAGuestsLimits(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		v := &visit{since: time.Now(), uploads: make(chan struct{}, 1)}
		allowed := func(afford func() error) (n int) {
			for n < 1000 && afford() == nil {
				n++
			}
			return n
		}
		largest := func() error { return v.affordFile(maxGuestFile) }
		search := func() error { return v.affordRequest(searchTime) }
		if v.affordFile(maxGuestFile+1) == nil {
			t.Error("a file over the limit is allowed")
		}
		if m, f, s := allowed(v.affordMessage), allowed(largest), allowed(search); m != 20 || f != 4 || s != 10 {
			t.Errorf("at once, %d messages, %d files and %d searches are allowed", m, f, s)
		}
		time.Sleep(3 * time.Second)
		done, err := v.beginUpload(t.Context(), 100_000)
		if _, second := v.beginUpload(t.Context(), 1); err != nil || second == nil {
			t.Fatalf("two uploads at once give %v and %v", err, second)
		}
		done()
		if m, f := allowed(v.affordMessage), allowed(largest); m != 2 || f != 0 {
			t.Errorf("3 s later, %d messages and %d files are allowed", m, f)
		}
	})
}
