package intern

import (
	"runtime"
	"testing"
	"time"
)

func TestValuesAreSharedUntilUnused(t *testing.T) {
	var table Table[string]
	decode := func(s string) *string { return &s }
	a := table.Get([]byte("a"), decode)
	if table.Get([]byte("a"), decode) != a || table.Get([]byte("b"), decode) == a {
		t.Fatal("equal encodings must give one value, and others another")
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
