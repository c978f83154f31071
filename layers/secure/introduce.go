package secure

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/proto/seal"
	"github.com/mchannel-go/manet/stack"
)

const (
	// An introduction ends before the proof that it brought about can lapse.
	introductionLife = proofLife * 2 / 3
	// The pauses between tries double, and these take 1.2 s.
	introductionTries = 5
)

// introduction is a handshake that this node starts, with an address that it need not have heard.
type introduction struct {
	tries int
	done  bool
	timer *stack.Timer
}

// Introduce reports whether a datagram for addr should go now. A node that has not heard
// this run lately would drop it, so if that may be so, Introduce starts a handshake, and
// Room follows when that has ended or failed. It is for a layer that sends beyond its
// neighbours and repeats nothing.
func (l *layer) Introduce(iface int, addr netip.AddrPort) bool {
	to := linkAddr{iface, addr}
	if in := l.introductions[to]; in != nil {
		return in.done
	}
	if len(l.introductions) >= maxPeers {
		return true
	}
	in := &introduction{}
	in.timer = l.NewTimer(func() { l.tickIntroduction(to, in) })
	l.introductions[to] = in
	l.tickIntroduction(to, in)
	return false
}

func (l *layer) tickIntroduction(to linkAddr, in *introduction) {
	switch {
	case in.done:
		delete(l.introductions, to)
	case in.tries == introductionTries:
		l.endIntroduction(to, firstPause)
	default:
		in.timer.After(retry << in.tries)
		in.tries++
		l.sendChallenge(to, seal.NewSalt(l.random), seal.Salt{})
	}
}

// endIntroduction lets datagrams go to that address for a while, if they are waiting.
func (l *layer) endIntroduction(to linkAddr, life time.Duration) {
	if in := l.introductions[to]; in != nil && !in.done {
		in.done = true
		in.timer.After(life)
		l.Above.Notify(stack.Room{})
	}
}

// forgetIntroductions is for a new run, which nobody has proved.
func (l *layer) forgetIntroductions() {
	for to, in := range l.introductions {
		if in.done {
			in.timer.Stop()
			delete(l.introductions, to)
		}
	}
}
