package radio

import (
	"time"

	"github.com/mchannel-go/manet/stack"
)

// phy is the timing of one physical layer of IEEE 802.11.
type phy struct {
	slot, sifs              time.Duration
	minWindow               int
	unicast, ack, broadcast mode
}

// mode is a modulation at one rate.
type mode struct {
	rate int64
	// preamble is all that a frame takes whatever its size and rate.
	preamble time.Duration
	// A frame's bits, and padBits more, are rounded up to whole symbols.
	symbol  time.Duration
	padBits int
}

// ofdm is ERP-OFDM. The preamble includes the 6 µs signal extension.
func ofdm(rate int64) mode {
	return mode{rate: rate, preamble: 26 * time.Microsecond, symbol: 4 * time.Microsecond, padBits: 16 + 6}
}

// dsss has the long preamble, whose length field counts whole microseconds.
func dsss(rate int64) mode {
	return mode{rate: rate, preamble: 192 * time.Microsecond, symbol: time.Microsecond}
}

var (
	dot11g = phy{
		slot: 9 * time.Microsecond, sifs: 10 * time.Microsecond, minWindow: 16,
		unicast: ofdm(54e6), ack: ofdm(6e6), broadcast: ofdm(6e6),
	}
	// Linux broadcasts at the lowest rate of the band.
	dot11gAdhoc = phy{
		slot: dot11g.slot, sifs: dot11g.sifs, minWindow: dot11g.minWindow,
		unicast: dot11g.unicast, ack: dot11g.ack, broadcast: dsss(1e6),
	}
	dot11b = phy{
		slot: 20 * time.Microsecond, sifs: 10 * time.Microsecond, minWindow: 32,
		unicast: dsss(11e6), ack: dsss(2e6), broadcast: dsss(2e6),
	}
)

const (
	macHeaders  = 24 + 8 + 4 // MAC header, LLC/SNAP and checksum.
	ackSize     = 14
	maxWindow   = 1024
	maxAttempts = 7
)

func (p *phy) difs() time.Duration { return p.sifs + 2*p.slot }

func (p *phy) ackTime() time.Duration { return p.ack.onAir(ackSize) }

func (p *phy) costs(bandwidth int64) (unicast, broadcast stack.Airtime) {
	unicast = p.unicast.atMost(bandwidth).mean()
	unicast.Overhead += p.ackTime()
	return unicast, p.broadcast.mean()
}

func (m mode) atMost(rate int64) mode {
	m.rate = min(m.rate, rate)
	return m
}

// onAir returns the time that size bytes take, MAC header included.
func (m mode) onAir(size int) time.Duration {
	symbols := (int64(8*size+m.padBits)*int64(time.Second/m.symbol)-1)/m.rate + 1
	return m.preamble + time.Duration(symbols)*m.symbol
}

// mean is what a datagram takes, with half a symbol for the rounding.
func (m mode) mean() stack.Airtime {
	fixed := time.Duration(int64(8*(macHeaders+Headers)+m.padBits) * int64(time.Second) / m.rate)
	return stack.Airtime{Overhead: m.preamble + fixed + m.symbol/2, Rate: m.rate}
}
