package radio

import (
	"time"

	"github.com/mchannel-go/manet/stack"
)

// phy is the timing of one physical layer of IEEE 802.11.
type phy struct {
	slot, sifs          time.Duration
	minWindow           int
	dataRate, basicRate int64
	// preamble is all that a frame takes whatever its size and rate.
	preamble time.Duration
	// A frame's bits, and padBits more, are rounded up to whole symbols.
	symbol  time.Duration
	padBits int
}

var (
	// ERP-OFDM with the short slot. The preamble includes the 6 µs signal extension.
	dot11g = phy{
		slot: 9 * time.Microsecond, sifs: 10 * time.Microsecond, minWindow: 16,
		dataRate: 54e6, basicRate: 6e6,
		preamble: 26 * time.Microsecond, symbol: 4 * time.Microsecond, padBits: 16 + 6,
	}
	// HR/DSSS with the long preamble, whose length field counts whole microseconds.
	dot11b = phy{
		slot: 20 * time.Microsecond, sifs: 10 * time.Microsecond, minWindow: 32,
		dataRate: 11e6, basicRate: 2e6,
		preamble: 192 * time.Microsecond, symbol: time.Microsecond,
	}
)

const (
	macHeaders  = 24 + 8 + 4 // MAC header, LLC/SNAP and checksum.
	ackSize     = 14
	maxWindow   = 1024
	maxAttempts = 7
)

func (p *phy) difs() time.Duration { return p.sifs + 2*p.slot }

// onAir returns the time that size bytes, MAC header included, take at a rate.
func (p *phy) onAir(size int, rate int64) time.Duration {
	symbols := (int64(8*size+p.padBits)*int64(time.Second/p.symbol)-1)/rate + 1
	return p.preamble + time.Duration(symbols)*p.symbol
}

func (p *phy) ackTime() time.Duration { return p.onAir(ackSize, p.basicRate) }

func (p *phy) costs(bandwidth int64) (unicast, broadcast stack.Airtime) {
	mean := func(rate int64) stack.Airtime {
		fixed := time.Duration(int64(8*(macHeaders+Headers)+p.padBits) * int64(time.Second) / rate)
		return stack.Airtime{Overhead: p.preamble + fixed + p.symbol/2, Rate: rate}
	}
	unicast = mean(bandwidth)
	unicast.Overhead += p.ackTime()
	return unicast, mean(p.basicRate)
}
