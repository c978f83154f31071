package mchannel

import (
	"slices"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/mchannel/internal/state"
	"github.com/mchannel-go/manet/stack"
)

// The emulator, package stream and the command reach these with friend.Of, which keeps
// emulation and datagrams out of the API that applications see.
type (
	configAccess   = friend.Access[host.Options] // With a Clock, Start makes an emulated node.
	nodeAccess     = friend.Access[internals]
	identityAccess = friend.Access[*state.Contacts]
)

type internals struct{ node *Node }

// Kill stops the node without a goodbye. The caller first takes it off the air.
func (i *internals) Kill() { i.node.stop() }

// Layers returns the node's layers, bottom first, for use inside its loop.
func (i *internals) Layers() []stack.Layer { return friend.Of(i.node.core).Layers() }

// Stack returns the node's whole stack as a string, from which the same can be built.
func (i *internals) Stack() string { return i.node.stack }

// Channels returns the channels that the node is in, by name.
func (i *internals) Channels() (channels []*Channel) {
	i.node.loop.Do(func() { channels = i.node.sortedChannels() })
	return channels
}

// Member returns the member that has an id.
func (i *internals) Member(id stack.NodeID) (m Member) {
	i.node.loop.Do(func() { m = i.node.named(id) })
	return m
}

// Media returns the networks that the node's transport uses.
func (i *internals) Media() (media []host.Medium) {
	i.node.loop.Do(func() {
		for _, layer := range layersOf[host.MediaLister](i.node) {
			media = append(media, layer.Media()...)
		}
	})
	return media
}

// Home returns what a journal and the chat need.
func (i *internals) Home() (h host.Home) {
	n := i.node
	n.loop.Do(func() {
		h = host.Home{
			Loop: n.loop, Log: n.core.Log, Dir: n.folder.Dir, Name: n.own.Name, Disk: n.disk,
			Keyed: len(layersOf[*keyless](n)) == 0, Seed: newSeed(n.secrets),
		}
	})
	return h
}

// OnStop has f called outside the loop when the node has stopped, unless cancel is called first.
func (i *internals) OnStop(f func()) (cancel func()) {
	n := i.node
	n.loop.Do(func() { n.onStop = append(n.onStop, &f) })
	return func() {
		n.loop.Do(func() { n.onStop = slices.DeleteFunc(n.onStop, func(other *func()) bool { return other == &f }) })
	}
}

// AsJournal is the option with which a journal joins the plain group.
func (*internals) AsJournal() JoinOption {
	return JoinOption{func(o *joinOptions) { o.journal = true }}
}

// KeepsJournal reports whether a member of the plain group keeps a journal now.
func (i *internals) KeepsJournal(plain, journals *Channel, m Member) (keeps bool) {
	i.node.loop.Do(func() {
		if marks, ok := i.node.top.membership.(delivery.JournalMarks); ok {
			keeps = marks.KeepsJournal(plain.id, m.id)
		} else {
			keeps = slices.ContainsFunc(journals.roster.View(), func(p *delivery.Peer) bool { return p.ID == m.id })
		}
	})
	return keeps
}
