package cli

import (
	"context"
	"sync"
	"time"
)

const batteryPoll = time.Minute

// followBattery calls avoid with each change of whether the battery is low. It then stays low
// until the machine has power, or a charge that is well above the limit, since readings waver.
func (s *Settings) followBattery(avoid func(bool), read func(context.Context) (percent int, draining bool)) (stop func()) {
	const margin = 5
	if s.LowBattery == 0 {
		return func() {}
	}
	ctx, cancel := context.WithCancel(context.Background())
	var running sync.WaitGroup
	running.Go(func() {
		for low, more := false, true; more; more = Sleep(ctx, batteryPoll) {
			switch percent, draining := read(ctx); {
			case ctx.Err() != nil:
			case !low && draining && percent < s.LowBattery:
				low = true
				avoid(low)
				s.env.Notef("the battery is at %d%%, so this node relays only where there is no other way", percent)
			case low && (!draining || percent >= s.LowBattery+margin):
				low = false
				avoid(low)
				s.env.Notef("the battery is no longer low, so this node relays as usual")
			}
		}
	})
	return func() { cancel(); running.Wait() }
}
