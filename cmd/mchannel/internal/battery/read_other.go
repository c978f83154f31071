//go:build !windows

package battery

import (
	"context"
	"os"
	"os/exec"
	"runtime"
)

// Read returns the charge in percent. draining is false on mains power, without a
// battery, and where the system does not tell.
func Read(ctx context.Context) (percent int, draining bool) {
	if runtime.GOOS == "darwin" {
		text, _ := exec.CommandContext(ctx, "/usr/bin/pmset", "-g", "batt").Output() // No text is no battery.
		return fromPmset(string(text))
	}
	return fromSysfs(os.DirFS("/sys/class/power_supply"))
}
