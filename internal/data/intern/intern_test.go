package intern

import (
	"runtime"
	"testing"
	"time"
)

func TestValuesAreSharedUntilUnused(t *testing.T) {
	var table Table[string, string]
	var buffer []byte
	of := func(text string) *string {
		buffer = append(buffer[:0], text...)
		return Decoded(&table, buffer, func(s string) *string { return &s })
	}
	if a := of("a"); of("b") == a || of("a") != a || *a != "a" {
		t.Fatal("equal bytes must give one value, and others another")
	}
	for deadline := time.Now().Add(30 * time.Second); ; time.Sleep(time.Millisecond) {
		runtime.GC()
		table.mu.Lock()
		left := len(table.values)
		table.mu.Unlock()
		if left == 0 {
			return
		} else if time.Now().After(deadline) {
			t.Fatalf("%d unused values are still in the table", left)
		}
	}
}
