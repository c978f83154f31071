// Package battery tells how much charge a machine has left, where its system says.
package battery

import (
	"io/fs"
	"path"
	"regexp"
	"strconv"
	"strings"
)

// fromSysfs reads Linux's /sys/class/power_supply. A laptop with two batteries drains
// one at a time, so it returns their mean.
func fromSysfs(supplies fs.FS) (percent int, draining bool) {
	names, _ := fs.Glob(supplies, "*") // The pattern is well formed.
	var sum, batteries int
	for _, name := range names {
		value := func(file string) string {
			text, _ := fs.ReadFile(supplies, path.Join(name, file)) // A supply has only some of the files.
			return strings.TrimSpace(string(text))
		}
		// A mouse's battery has the scope Device.
		if value("type") != "Battery" || value("scope") == "Device" || value("present") == "0" {
			continue
		}
		if charge, err := strconv.Atoi(value("capacity")); err == nil {
			sum, batteries, draining = sum+charge, batteries+1, draining || value("status") == "Discharging"
		}
	}
	return sum / max(batteries, 1), draining
}

var pmsetLine = regexp.MustCompile(`InternalBattery.*\s(\d{1,3})%; discharging`)

// fromPmset reads what `pmset -g batt` prints on macOS.
func fromPmset(text string) (percent int, draining bool) {
	found := pmsetLine.FindStringSubmatch(text)
	if found == nil {
		return 0, false
	}
	percent, _ = strconv.Atoi(found[1]) // The pattern has checked it.
	return percent, true
}
