package secure

import (
	"fmt"
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/stack"
)

const (
	otherKeyText = "%v uses another key, so this node ignores it; give both the same key file"
	noKeyText    = "%v sends without a key, so this node ignores it; give both the same key file"
)

// mismatches are the nodes that are heard and cannot be understood.
type mismatches struct{ otherKey, noKey mismatch }

type mismatch struct {
	from  netip.Addr // The first one, once it has been reported.
	count *stack.Counter
}

// reportMismatch counts a datagram with another key or none, and says so the first time.
func (l *layer) reportMismatch(s *mismatch, from linkAddr, text string) {
	s.count.Add(1)
	if s.from.IsValid() {
		return
	}
	// A neighbour that has just been understood has the key: its datagram was damaged.
	if p := l.live[from]; p == nil || l.Now() > p.heardAt+3*time.Second {
		s.from = from.addr.Addr()
		l.Log.Warn().Msgf(text, s.from)
	}
}

// Diagnose says who is heard and not listened to.
func (l *layer) Diagnose() []string {
	lines := []string{"A network key is in use, so only nodes with the same key can be heard."}
	if l.otherKey.from.IsValid() {
		lines = append(lines, fmt.Sprintf(otherKeyText+".", l.otherKey.from))
	}
	if l.noKey.from.IsValid() {
		lines = append(lines, fmt.Sprintf(noKeyText+".", l.noKey.from))
	}
	for _, p := range l.order {
		if l.live[p.linkAddr] == nil && p.tries == 0 {
			return append(lines, fmt.Sprintf("%v has the key but does not answer: the link may be one-way, "+
				"a firewall may block unicasts, or its datagrams may be recordings.", p.addr.Addr()))
		}
	}
	return lines
}
