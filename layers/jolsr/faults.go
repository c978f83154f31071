package jolsr

import (
	"cmp"
	"fmt"
	"strconv"
	"time"

	"github.com/mchannel-go/manet/layers/jolsr/internal/hop"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
)

const unicastCauses = "Likely causes: a firewall on either machine, an access point that isolates its clients, wrong addresses, or a weak signal."

// faultTexts each take the neighbour and the interface.
var faultTexts = [hop.Faults]string{
	hop.NoUnicasts: "Unicasts between this node and %s are lost on %s, so messages go by broadcast, which is slower. " + unicastCauses,
	hop.Unanswered: "%s is heard on %s but answers no unicast, and its release cannot fall back on broadcasts. " + unicastCauses,
	hop.NoBroadcastsIn: "Broadcasts from %s are lost on %s, so it sends by unicast, and other nodes may not be found. " +
		"Likely causes: a firewall on this machine, an access point that filters broadcasts, or a weak signal.",
	hop.NoBroadcastsOut: "Broadcasts to %s are lost on %s, so this node sends by unicast, and other nodes may not find it. " +
		"Likely causes: a firewall on that machine, an access point that filters broadcasts, or a weak signal.",
}

// faultOf names the half of a link that does not work, or returns "".
func (t *topologySet) faultOf(k *linkset.Link) string {
	if k.Fault() == hop.NoFault {
		return ""
	}
	return fmt.Sprintf(faultTexts[k.Fault()], strconv.Quote(cmp.Or(nameOf(t.advertOf(k.ID).Info()), k.Addr.Addr().String())), k.Port.Name)
}

// warnOf logs a link's fault, unless one of that kind has lately been logged. Among many
// links some lose a run of frames by chance, so the fault has to outlast a few beacons.
func (s *eventSensor) warnOf(k *linkset.Link) {
	const beacons = 6
	switch fault := k.Fault(); {
	case fault == hop.NoFault:
		k.Sensing.SoundAt = s.Now()
	case s.Now() >= max(s.warnAt[fault], k.Sensing.SoundAt+beacons*s.mode.restPeriod()):
		s.warnAt[fault] = s.Now() + time.Hour
		s.Log.Warn().Msg(s.sync.topology.faultOf(k))
	}
}
