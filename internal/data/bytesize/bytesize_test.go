package bytesize

import (
	"math"
	"testing"
)

func TestFormat(t *testing.T) {
	for bytes, want := range map[int64]string{
		0: "0 bytes", 1: "1 byte", 1023: "1023 bytes", 1024: "1.0 KiB", 1<<20 - 1: "1.0 MiB", 1_500_000: "1.4 MiB", math.MaxInt64: "8.0 EiB",
	} {
		if got := Format(bytes); got != want {
			t.Errorf("%d gave %q, want %q", bytes, got, want)
		}
	}
}
