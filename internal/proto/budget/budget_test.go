package budget

import (
	"testing"
	"time"
)

func TestBurstIsBoundedAndThenTheRateHolds(t *testing.T) {
	const cost, savings = time.Second, 3 * time.Second
	var b Bucket
	taken := 0
	for now := time.Hour; now < time.Hour+10*time.Second; now += time.Millisecond {
		if b.Take(now, cost, savings) {
			taken++
		}
	}
	if taken != 3+9 {
		t.Errorf("%d were taken, want the three saved and nine earned", taken)
	}
}
