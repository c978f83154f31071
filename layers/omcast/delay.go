package omcast

import (
	"time"
)

// delayMeter stands in for ECN: it tells when a member's packets have waited in queues,
// so that they can be marked Congested. IP routers do not say so, but the packets then
// take longer than the quickest of late. The clocks need not agree, since their
// difference is in every sample.
type delayMeter struct {
	least, earlier uint16 // In this window and the last.
	until          time.Duration
}

const (
	delayWindow = 5 * time.Second
	maxQueueing = 50 // Milliseconds.
)

func (d *delayMeter) queued(stamp uint16, now time.Duration) bool {
	delay := uint16(now.Milliseconds()) - stamp
	if now >= d.until {
		d.earlier = d.least
		if d.until == 0 || now >= d.until+delayWindow {
			d.earlier = delay
		}
		d.least, d.until = delay, now+delayWindow
	}
	if int16(delay-d.least) < 0 {
		d.least = delay
	}
	return max(int16(delay-d.least), int16(delay-d.earlier)) > maxQueueing
}
