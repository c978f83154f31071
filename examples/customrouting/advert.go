package customrouting

import "github.com/mchannel-go/manet/stack"

// advert is what a node says of itself, and how far from it the speaker is.
type advert struct {
	id     stack.NodeID
	epoch  uint32 // Tells the node's runs apart.
	seq    uint32
	hops   uint8
	name   string
	tags   []string
	groups []joining
}

type joining struct {
	Group       stack.GroupID
	Incarnation uint32
}

// advertHeader is followed by the groups, then by the name and the tags, each after a
// byte with its length.
type advertHeader struct {
	ID         stack.NodeID
	Epoch, Seq uint32
	Hops, Tags uint8
	Groups     uint16
}

// A node's own limits.
const maxTags, maxGroups = 16, 256

func (a *advert) append(b []byte) []byte {
	b = encode(b, advertHeader{a.id, a.epoch, a.seq, a.hops, uint8(len(a.tags)), uint16(len(a.groups))})
	b = encode(b, a.groups)
	for _, text := range append([]string{a.name}, a.tags...) {
		b = append(append(b, uint8(len(text))), text...)
	}
	return b
}

// pullAdvert takes an advert off the front of p, and reports whether it is well formed.
func pullAdvert(p *stack.Packet) (advert, bool) {
	var h advertHeader
	if !pull(p, &h) || h.ID == 0 || h.Tags > maxTags || h.Groups > maxGroups {
		return advert{}, false
	}
	groups, texts := make([]joining, h.Groups), make([]string, 1+h.Tags)
	if !pull(p, groups) {
		return advert{}, false
	}
	for i := range texts {
		var length uint8
		if !pull(p, &length) || int(length) > p.Len() {
			return advert{}, false
		}
		texts[i] = string(p.Pull(int(length)))
	}
	return advert{h.ID, h.Epoch, h.Seq, h.Hops, texts[0], texts[1:], groups}, true
}
