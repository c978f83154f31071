package jolsr

import (
	"net/netip"
	"time"

	"github.com/mchannel-go/manet/internal/proto/olsr"
	"github.com/mchannel-go/manet/layers/jolsr/internal/advert"
	"github.com/mchannel-go/manet/layers/jolsr/internal/linkset"
	"github.com/mchannel-go/manet/stack"
)

// mode is all that differs between the event-driven protocol (event*.go) and the RFC's
// (rfc.go). The tables are the same in both. They tell the mode what has happened, and
// it decides when links count as symmetric and when messages go out.
type mode struct {
	linkSensor
	pacer
	topologyKeeper
	plainRouters
	aliasKeeper

	links          linkset.Rules
	advertValidity time.Duration
	// One update in fullEvery is a full advert, and the others may be DELTAs.
	fullEvery int
	// Without dropsUnreachable, an advert is kept for as long as it is valid.
	dropsUnreachable bool
}

// settings are the parameters that a mode may heed.
type settings struct {
	restPeriod time.Duration
	fullEvery  int
}

// linkSensor decides which links are symmetric.
type linkSensor interface {
	// heardOneWay follows each frame over a link that is not symmetric.
	heardOneWay(k *linkset.Link)
	// heardHello takes how a HELLO, which is valid until then, lists this node. Unless
	// told, the HELLO says nothing of this node.
	heardHello(k *linkset.Link, listed olsr.LinkType, told bool, until time.Duration)
	heardBeacon(k *linkset.Link, body []byte)
	// confirm takes other proof that the neighbour hears this node.
	confirm(k *linkset.Link)
	// woke is called when the machine has slept.
	woke()
	// linkUp follows a link's becoming symmetric, before anything else does.
	linkUp(k *linkset.Link)
	// isLost reports whether HELLOs list a one-way link as lost, and not as heard.
	isLost(k *linkset.Link) bool
}

// pacer decides when control messages go out.
type pacer interface {
	// helloSoon is called when the next HELLO would differ from the last, and mprsSoon
	// when a HELLO has made the MPR set stale.
	helloSoon()
	mprsSoon()
	// advanceBeacon sends the next beacon ahead of its time, if that costs no frame.
	advanceBeacon() bool
	// beaconSoon has one sent early, and restPeriod returns the time between two at rest.
	beaconSoon()
	restPeriod() time.Duration
	// advertCanWait reports whether the advert's changes matter too little to be sent yet. If so,
	// the mode has them reviewed later. It calls next, which is costly, only if it has to.
	advertCanWait(next func() *advert.Advert) bool
	// detoured says that a packet could not go where adverts led it.
	detoured()
	// advertDue returns by when a changed advert goes out, or stack.Never to leave that
	// as it is. advertSent takes the pause between the last two.
	advertDue(urgent bool) time.Duration
	advertSent(pause time.Duration)
	// takeAdvertTurn reports whether an advert that is due may go now. If not, it sets timer.
	takeAdvertTurn(sentAt time.Duration, timer *stack.Timer) bool
	// refreshIn returns how long after a full advert the next is sent, changed or not.
	refreshIn() time.Duration
	// floodDelay returns how long a message waits to be flooded, at most.
	floodDelay() time.Duration
}

// topologyKeeper decides what is done to keep the topology set true.
type topologyKeeper interface {
	// supersedes reports whether an advert of version v replaces one of version old.
	supersedes(v, old advert.Version) bool
	// versionsChanged follows any new version and any removal. advertChanged follows
	// a new content, where old is nil for a node's first.
	versionsChanged()
	advertChanged(id stack.NodeID, old, a *advert.Advert)
	// behind says that the neighbour has what this node has missed, and ahead that the
	// neighbour lacks r.
	behind(k *linkset.Link)
	ahead(k *linkset.Link, r *record)
}

// plainRouters deals with OLSR routers that are not JOLSR.
type plainRouters interface {
	// chooseID may change the node's id, at its start.
	chooseID() error
	// plainLink returns the link that a plain packet came over, or nil to ignore it.
	plainLink(p *linkset.Port, from netip.AddrPort, messages []byte) *linkset.Link
	// plainTC takes a TC that has no NODE message before it.
	plainTC(m olsr.Message, ansn uint16, ids olsr.IDs)
	// plainAdvice says why a plain router that is heard is no neighbour.
	plainAdvice() []string
}

// aliasKeeper knows which addresses belong to one node.
type aliasKeeper interface {
	plainMID(m olsr.Message, addrs olsr.IDs)
	// resolve replaces the addresses in a HELLO that came over k by their nodes' ids.
	resolve(k *linkset.Link, entries []olsr.HelloEntry)
}
