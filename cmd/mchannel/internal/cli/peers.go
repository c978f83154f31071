package cli

import (
	"slices"

	"github.com/mchannel-go/manet/layers/wan"
	"github.com/mchannel-go/manet/stack"
)

// peerLayers returns the layer WAN if the settings ask for it. Without it the node
// opens no port for peers.
func (s *Settings) peerLayers() []stack.Kind {
	specs, _ := stack.Parse(s.Stack) // The node reports a mistake.
	named := slices.ContainsFunc(specs, func(spec stack.Spec) bool { return spec.Name == "WAN" })
	if !named && len(s.Peers) == 0 && s.PeerListen == "" && s.PeerAdvertise == "" {
		return nil
	}
	return []stack.Kind{wan.Kind(wan.Config{Peers: s.Peers, Listen: s.PeerListen, Advertise: s.PeerAdvertise})}
}
