package streams

import (
	"math"
	"testing"
)

func TestBar(t *testing.T) {
	for want, got := range map[string]string{
		"sending [#####               ]  25% of 4.0 MiB, 512.0 KiB/s, 6s left": bar("sending", 1<<20, 4<<20, 512<<10),
		"sending [                    ]   0% of 8.0 EiB":                       bar("sending", 0, math.MaxInt64, 0),
		"sending [####################] 100% of 0 bytes":                       bar("sending", 0, 0, 0),
	} {
		if got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func TestHostPort(t *testing.T) {
	for address, want := range map[string]string{
		"80": "127.0.0.1:80", ":80": "127.0.0.1:80", " [::1]:22 ": "[::1]:22", "0.0.0.0:80": "0.0.0.0:80",
		"": "", "localhost": "", "a:0": "", "a:65536": "", "::1:22": "", "http://a:80": "",
	} {
		if got, err := hostPort(address, 1); got != want || (err != nil) != (want == "") {
			t.Errorf("%q gave %q, %v; want %q", address, got, err, want)
		}
	}
}
