// Package bytesize writes sizes for people to read. The chat's page does the same in format.js.
package bytesize

import "fmt"

// Format returns a size in the binary units that the limits are set in, such as "1.5 MiB".
func Format(bytes int64) string {
	switch {
	case bytes == 1:
		return "1 byte"
	case bytes < 1024:
		return fmt.Sprint(bytes, " bytes")
	}
	n, unit := float64(bytes)/1024, 0
	for ; n >= 1023.95; n /= 1024 {
		unit++
	}
	return fmt.Sprintf("%.1f %ciB", n, "KMGTPE"[unit])
}
