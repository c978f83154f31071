package hop

import "math"

// quality is how well a link carries frames. Each end counts the gaps in the
// other's packet numbers and reports back. Broadcasts and unicasts are counted
// apart, since Wi-Fi repeats only unicasts and access points hold broadcasts back.
type quality struct {
	unicast, broadcast tally
	out, broadcastOut  float64 // As the neighbour reports them.
	poorOut            bool

	offset      uint32  // A unicast's arrival time less its stamp,
	offsetAge   int     // and how many broadcasts that is still good for.
	lateness    float64 // How much longer broadcasts take, in µs.
	broadcastIn bool    // Broadcasts from the neighbour are poor.
}

// tally counts the frames that arrived, and all that were sent, of about the last
// memory frames.
type tally struct {
	last     uint16
	got, all float64
}

const memory = 96

// step returns how many frames the one numbered seq stands for: itself, and those missed.
func (t *tally) step(seq uint16) float64 {
	step := float64(int16(seq - t.last))
	if t.all == 0 || step < -memory {
		step = 1
	} else if step <= 0 {
		return 0
	}
	// A run of losses far longer than the link's quality explains is an outage, which
	// says nothing about the link once it is back.
	if usual := (t.all + 1) / (t.got + 1); step > 8*usual {
		step = math.Ceil(2 * usual)
	}
	t.last = seq
	return step
}

func (t *tally) add(sent, memory float64) {
	if sent == 0 {
		return
	}
	t.got, t.all = t.got+1, t.all+sent
	if t.all > memory {
		t.fade(max(memory/t.all, 0.97))
	}
}

func (t *tally) fade(factor float64) { t.got, t.all = t.got*factor, t.all*factor }

// Broadcasts are poor where fewer than poorShare arrive, or they take poorLateness
// longer than unicasts.
const (
	poorShare    = 0.5
	poorLateness = 60_000 // µs
)

func (l *Link) observe(f *Frame, seq uint16) {
	q, offset := &l.quality, uint32(l.station.node.Now().Microseconds())-f.stamp
	if f.flags&flagBroadcast == 0 {
		q.unicast.add(l.Port.blame(l, q.unicast.step(seq)), memory)
		q.offset, q.offsetAge = offset, 64 // Few enough that drifting clocks do not matter.
		return
	}
	sent := q.broadcast.step(seq)
	l.Port.hear(f.Size, sent)
	q.broadcast.add(l.Port.blame(l, sent), memory)
	if q.unicast.all > memory/8 {
		q.unicast.fade(0.99)
	}
	if q.offsetAge > 0 && !l.Port.busySince(l.heardAt) {
		q.offsetAge--
		q.lateness += (min(max(float64(int32(offset-q.offset)), 0), 4*poorLateness) - q.lateness) / 5
	}
	margin := 1.0
	if q.broadcastIn {
		margin = 1.3
	}
	q.broadcastIn = q.broadcastShare() < poorShare*margin && q.broadcast.all >= fewSamples || q.lateness > poorLateness/margin
}

func (q *quality) broadcastShare() float64 { return (q.broadcast.got + 1) / (q.broadcast.all + 1) }

// confidence is below one by as much as a few more losses would change the estimate.
func (q *quality) confidence() float64 {
	samples := q.unicast.all + q.broadcast.all + 1
	return samples / (samples + 3)
}

// In returns the share of unicasts from the neighbour that arrive. Broadcasts stand
// in for them as far as there are few.
func (l *Link) In() float64 {
	q := &l.quality
	if l.wrapped {
		return max(q.broadcastShare(), minShare)
	}
	weight := min(1, max(0, memory/4-q.unicast.all)/max(q.broadcast.all, 1))
	got := q.broadcast.got
	if l.Port.Contended() {
		missed := 1 - q.broadcastShare()
		got = q.broadcast.all * (1 - missed*missed*missed*missed) // The radio repeats a unicast.
	}
	return max((q.unicast.got+weight*got+1)/(q.unicast.all+weight*q.broadcast.all+1), minShare)
}

// Transmissions returns how many frames one packet is expected to take. Where the
// radio repeats unicasts unseen, only lost broadcasts show that; but they also
// collide, so it takes many lost ones to count.
func (l *Link) Transmissions() float64 {
	q := &l.quality
	etx := 1 / (l.In() * l.Out())
	if fault := l.Fault(); fault == NoUnicasts {
		return wrapCost * etx
	} else if fault != NoFault {
		return etx
	}
	if hidden := 1 / max(q.broadcastShare()*q.broadcastOut, minShare); l.Port.Contended() && hidden > 2.5 && q.broadcast.all >= fewSamples {
		return max(etx, hidden)
	}
	return etx
}

const fewSamples = 12

const minShare = 0.02

// Out returns the share of unicasts that the neighbour gets.
func (l *Link) Out() float64 { return l.quality.out }

// Unsure reports whether the link loses frames and has been measured too little to
// say how many.
func (l *Link) Unsure() bool { return l.quality.unicast.all < fewSamples && l.In() < 0.9 }

// BroadcastPoor reports whether the neighbour gets too few broadcasts, or too late,
// to be served by them.
func (l *Link) BroadcastPoor() bool { return l.quality.poorOut }

// BroadcastsLost reports whether they are poor because few arrive.
func (l *Link) BroadcastsLost() bool {
	return l.quality.poorOut && l.quality.broadcastOut < 1.3*poorShare
}

// Report is how one end hears a link: the share of unicasts in 255ths, then the
// share of broadcasts in 127ths, with the top bit set if they are poor.
type Report [2]uint8

// Perfect is the report of a link that loses nothing.
var Perfect = Report{255, 127}

const reportPoor = 0x80

// NearlyPerfect reports whether the link loses no more than collisions explain.
func (l *Link) NearlyPerfect() bool {
	r := l.Report()
	return r == Perfect || (l.Port.Crowded() || l.Port.Moving()) && r[0] >= 240 && r[1]&reportPoor == 0
}

// Report returns how this end hears the link.
func (l *Link) Report() Report {
	r := Report{uint8(math.Round(255 * l.In())), uint8(math.Round(127 * l.quality.broadcastShare()))}
	if l.deaf {
		r[1] = reportPoor
	} else if l.quality.broadcastIn {
		r[1] |= reportPoor
	}
	return r
}

// SetReport takes the neighbour's report.
func (l *Link) SetReport(r Report) {
	q := &l.quality
	q.out, q.broadcastOut, q.poorOut = max(float64(r[0])/255, minShare), float64(r[1]&^reportPoor)/127, r[1]&reportPoor != 0
}
