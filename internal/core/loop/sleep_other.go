//go:build !linux && !darwin

package loop

import "time"

func suspended() time.Duration { return 0 }
