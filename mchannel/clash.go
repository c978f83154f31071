package mchannel

import (
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/clash"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

// SelfChanged says that this node has taken a new id, because another node had the same one.
// If that one had its key too, as when a state folder was copied, it also has a new key.
//
// To the others it is a new member. Here all members leave, and return within seconds.
// What they had not acknowledged is undelivered, and what is sent from now on waits for them.
type SelfChanged struct {
	// Old and New are what [Node.Self] returned before, and returns now.
	Old, New Member
}

func (SelfChanged) event() {}

// idHold is for how long a node stands by a new id, so that no stranger can keep it moving.
const idHold = time.Hour

// defendID has the routing layer settle any clash of ids. Until a time, the node keeps its own.
func (n *Node) defendID(fixedUntil time.Duration) {
	for _, layer := range layersOf[clash.Carrier](n) {
		layer.Contest().Holder = clash.Holder{
			Secret: n.own.Secret, Random: n.secrets, FixedUntil: fixedUntil,
			// In a turn of its own, since the layers that it replaces are at work in this one.
			Yield: func(twin bool) { n.core.NewTimer(func() { n.yieldID(twin) }).After(0) },
		}
	}
}

// yieldID makes the node a new one to the network, and keeps all that the program holds of it.
func (n *Node) yieldID(twin bool) {
	if n.closing {
		return
	}
	old, oldTop := n.self(), n.top
	var channels []*Channel
	for _, c := range n.sortedChannels() {
		if c.state != open {
			c.drop()
			continue
		}
		channels = append(channels, c)
		oldTop.membership.Leave(c.id)
	}
	err := friend.Of(n.core).Renew(func() { n.takeNewIdentity(twin) })
	if err != nil {
		n.core.Log.Error().Err(err).Msg("the node has stopped, since its layers did not start under the new id")
		n.top = oldTop
		n.halt()
		return
	}
	n.top.sealers, n.top.datagrams, n.buffers = oldTop.sealers, oldTop.datagrams, layersOf[delivery.Buffer](n)
	n.defendID(n.core.Now() + idHold)
	n.tellWillingness()
	for _, c := range channels {
		c.post(SelfChanged{Old: old, New: n.self()})
		c.rejoin()
	}
	n.wake()
}

// takeNewIdentity draws an id, and with twin a key. It keeps them, and tells the user.
func (n *Node) takeNewIdentity(twin bool) {
	core, oldID := n.core, n.core.ID
	core.ID, core.Epoch, core.Booted = stack.NodeID(1+core.Rand.Uint32N(1<<32-1)), core.Rand.Uint32(), n.Now()
	n.own = new(*n.own) // Others may hold the old one.
	var err error
	if twin {
		oldKey := n.own.Public()
		err = n.replaceKey()
		core.Log.Warn().Msgf("another node has this node's id and key, so a state folder was copied; "+
			"this node has changed from the id %v and the fingerprint %s to the id %v and the fingerprint %s",
			oldID, oldKey.Fingerprint(), core.ID, n.own.Public().Fingerprint())
	} else {
		core.Log.Warn().Msgf("another node uses this node's id; this node has changed from the id %v to the id %v, "+
			"and keeps the fingerprint %s", oldID, core.ID, n.own.Public().Fingerprint())
	}
	// A folder that kept the old key under a new id would share that key with its twin for good.
	if err == nil && n.claim != nil {
		err = n.claim.Replace(core.ID)
	}
	if err != nil {
		core.Log.Warn().Err(err).Msg("the change lasts for this run only")
	}
	n.own.KeptID = n.own.KeptID && err == nil
}

// replaceKey takes a new key, or the one that another process of this name has just kept.
// Only a key from a folder can have a twin.
func (n *Node) replaceKey() error {
	old, seed := n.own.Public(), newSeed(n.secrets)
	kept, err := n.folder.ReplaceKey(old, seed)
	if err != nil {
		kept, n.own.KeptKey = identity.NewSecret(seed), false
	}
	n.own.Secret = kept
	return err
}

// rejoin enters the group with the node's new layers. The members that it knew count as
// out of reach, so that messages wait for them and do not go to an empty view.
func (c *Channel) rejoin() {
	n, before, alias := c.node, c.roster, c.name
	if sealer := n.top.sealers[c.id]; sealer != nil {
		alias = sealer.Alias()
	}
	n.top.membership.Join(alias)
	for _, p := range before.View() {
		c.post(Left{Member: c.member(p)})
	}
	delete(n.channels, c.id) // The program has had the events that this makes.
	c.roster.Succeed(before, n.core.Now())
	n.channels[c.id] = c
	if c.inbox.paused {
		c.setPaused(true)
	}
}
