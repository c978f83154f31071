package apps

import (
	"cmp"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/layers/wan"
	"github.com/mchannel-go/manet/stack"
)

// completeNode fills in from the properties what Options.Node leaves unset.
func (j *job) completeNode() (err error) {
	c, p := &j.Node, j.properties
	c.BestEffort = c.BestEffort || !p.Reliability
	if c.Stack == "" && c.Protocol == "" {
		c.Stack, c.Protocol = p.Stack, p.MulticastProtocol
	}
	if len(c.Keys) == 0 && p.KeyFile != "" {
		c.Keys, err = secure.ReadKeys(p.KeyFile)
		if err != nil {
			return j.blame("KEY_FILE", err)
		}
	}
	if p.Emulated {
		return nil
	}
	c.Name, c.ID, c.Port = cmp.Or(c.Name, p.NodeName), cmp.Or(c.ID, p.NodeID), cmp.Or(c.Port, p.UnicastPort)
	c.StrictKeys = c.StrictKeys || p.StrictKeys
	if len(c.Tags) == 0 {
		c.Tags = p.Tags
	}
	if len(c.Interfaces) == 0 {
		c.Interfaces = p.Interfaces
	}
	hasWAN := slices.ContainsFunc(c.Layers, func(k stack.Kind) bool { return strings.EqualFold(k.Name, "WAN") })
	if !hasWAN && (len(p.Peers) > 0 || p.PeerListen != "" || p.PeerAdvertise != "") {
		c.Layers = append(slices.Clip(c.Layers), wan.Kind(wan.Config{Peers: p.Peers, Listen: p.PeerListen, Advertise: p.PeerAdvertise}))
	}
	return nil
}
