package cli

import (
	"context"
	"fmt"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/conf"
)

func TestFollowBattery(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var notes, calls strings.Builder
		s := &Settings{Properties: &conf.Properties{LowBattery: 20}, env: &Env{Stderr: &notes}}
		charges := []int{50, 20, 19, 21, 18, -18, -19, 19, 25} // A negative one is on mains power.
		minute := -1
		stop := s.followBattery(func(low bool) { fmt.Fprint(&calls, minute, low, " ") }, func(context.Context) (int, bool) {
			minute++
			return max(charges[minute], -charges[minute]), charges[minute] > 0
		})
		time.Sleep(8*time.Minute + time.Second)
		stop()
		if got := calls.String(); got != "2 true 5 false 7 true 8 false " || strings.Count(notes.String(), "at 19%") != 2 {
			t.Errorf("got the calls %s and the notes\n%s", got, &notes)
		}
	})
}
