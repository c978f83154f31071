package wifi

import (
	"encoding/binary"
	"math"
	"os"
	"os/exec"
	"slices"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// A frame is one 802.11 data frame, of any protocol.
type frame struct {
	bytes     int     // From the MAC header to the checksum.
	rate      float64 // In Mbit/s.
	broadcast bool
}

// airtime is how long a frame takes up an idle 802.11g channel: DIFS, the mean backoff, the
// frame and, after a unicast, SIFS and the ACK. The times are in µs.
func (f frame) airtime() time.Duration {
	const slot, sifs, difs, window, ackBytes = 9, 10, 28, 15, 14
	onAir := func(bytes int, rate float64) float64 {
		bits := float64(8 * bytes)
		if slices.Contains([]float64{1, 2, 5.5, 11}, rate) {
			return 192 + math.Ceil(bits/rate) // DSSS with the long preamble.
		}
		return 20 + 4*math.Ceil((16+bits+6)/(4*rate)) + 6 // OFDM, in whole symbols.
	}
	total := difs + slot*window/2.0 + onAir(f.bytes, f.rate)
	if !f.broadcast {
		total += sifs + onAir(ackBytes, min(f.rate, 24))
	}
	return time.Duration(total * float64(time.Microsecond))
}

// capture returns the data frames that any radio sends while during runs, and how long that took.
func capture(t *testing.T, during func()) (frames []frame, took time.Duration) {
	path := t.TempDir() + "/air.pcap"
	tcpdump := netlab.Spawn(t, exec.Command("dash", "-ec",
		"ip link set hwsim0 up; exec tcpdump -Z root -i hwsim0 --immediate-mode -B 16384 -s 64 -w "+path+" type data"))
	tcpdump.Stderr.WaitFor("listening", waitLimit)
	start := time.Now()
	during()
	took = time.Since(start)
	tcpdump.Signal(os.Interrupt)
	finish(t, tcpdump)
	if dropped := tcpdump.Stderr.WaitFor("dropped by kernel", waitLimit); dropped[0] != '0' {
		t.Fatal(dropped)
	}
	file, err := os.ReadFile(path)
	must(t, err)

	// The radios' radiotap header always has the time, the flags and then the rate.
	const fileHeader, recordHeader, rateAt, receiverAt, checksum = 24, 16, 17, 4, 4
	le := binary.LittleEndian
	for rest := file[fileHeader:]; len(rest) > 0; rest = rest[recordHeader+le.Uint32(rest[8:]):] {
		radiotap := rest[recordHeader:]
		mac := int(le.Uint16(radiotap[2:]))
		f := frame{
			bytes:     int(le.Uint32(rest[12:])) - mac + checksum,
			rate:      float64(radiotap[rateAt]) / 2,
			broadcast: radiotap[mac+receiverAt]&1 != 0,
		}
		if f.rate == 0 {
			t.Fatalf("a frame has no rate: % x", radiotap[:mac])
		}
		frames = append(frames, f)
	}
	return frames, took
}
