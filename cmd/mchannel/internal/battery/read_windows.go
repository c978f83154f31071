package battery

import (
	"context"
	"unsafe"

	"golang.org/x/sys/windows"
)

var getSystemPowerStatus = windows.NewLazySystemDLL("kernel32.dll").NewProc("GetSystemPowerStatus")

// Read returns the charge in percent. draining is false on mains power, without a
// battery, and where the system does not tell.
func Read(context.Context) (percent int, draining bool) {
	const offline = 0
	var status struct { // SYSTEM_POWER_STATUS
		line, _, percent, _ uint8 // The percentage is 255 if it is not known.
		_, _                uint32
	}
	ok, _, _ := getSystemPowerStatus.Call(uintptr(unsafe.Pointer(&status)))
	return int(status.percent), ok != 0 && status.line == offline && status.percent <= 100
}
