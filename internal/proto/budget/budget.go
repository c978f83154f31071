// Package budget has the token bucket that keeps a kind of frame to its share of the air.
package budget

import "time"

// Bucket is a token bucket, held as the time until which it is used up. A cost is the time that
// the bucket takes to earn it, and savings is the most time that counts as earned.
type Bucket time.Duration

// After returns until when the bucket would be used up if it were charged now.
func (b Bucket) After(now, cost, savings time.Duration) time.Duration {
	return max(time.Duration(b), now-savings) + cost
}

// Take charges the bucket if it holds enough, and reports whether it did.
func (b *Bucket) Take(now, cost, savings time.Duration) bool {
	until := b.After(now, cost, savings)
	if until <= now {
		*b = Bucket(until)
	}
	return until <= now
}
