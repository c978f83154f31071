//go:build linux || darwin

package loop

import (
	"time"

	"golang.org/x/sys/unix"
)

// suspended returns for how long the system has slept since it started. The order of the
// readings makes a delay between them count as less, never as a sleep.
func suspended() time.Duration {
	var with, without unix.Timespec
	if readClock(withSleep, &with) != nil || readClock(withoutSleep, &without) != nil {
		return 0
	}
	return time.Duration(with.Nano() - without.Nano())
}
