package identity

import (
	"strings"
	"testing"
)

// People have written fingerprints down, so they must never change.
const fingerprintOfZeros = "f5a5-fd42-d16a-2030-2798-ef6e-d309" // head -c 64 /dev/zero | sha256sum

func TestFingerprint(t *testing.T) {
	if got := Key(make([]byte, KeySize)).Fingerprint(); got != fingerprintOfZeros {
		t.Errorf("the fingerprint is %s", got)
	}
	for _, dash := range []string{"-", "", " ", " \u2013 ", "\u00a0", "\u200b\r\n"} {
		typed := dash + strings.ToUpper(strings.ReplaceAll(fingerprintOfZeros, "-", dash))
		if got, err := ParseFingerprint(typed); got != fingerprintOfZeros {
			t.Errorf("%q gave %q, %v", typed, got, err)
		}
	}
	for _, typed := range []string{"", fingerprintOfZeros[5:], fingerprintOfZeros + "00", "g" + fingerprintOfZeros[1:]} {
		if _, err := ParseFingerprint(typed); err == nil {
			t.Errorf("%q was taken", typed)
		}
	}
}

func FuzzFingerprint(f *testing.F) {
	f.Add(fingerprintOfZeros)
	f.Fuzz(func(t *testing.T, typed string) {
		first, err := ParseFingerprint(typed)
		if second, _ := ParseFingerprint(first); second != first || err == nil && len(first) != len(fingerprintOfZeros) {
			t.Errorf("%q gave %q, and that %q", typed, first, second)
		}
	})
}
