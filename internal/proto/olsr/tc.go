package olsr

import (
	"encoding/binary"
	"math/bits"
	"net/netip"

	"github.com/mchannel-go/manet/stack"
)

// IDs is a list of addresses as it stands in a message.
type IDs []byte

// Len returns the number of addresses.
func (l IDs) Len() int { return len(l) / 4 }

// At returns the i-th address.
func (l IDs) At(i int) stack.NodeID { return stack.NodeID(binary.BigEndian.Uint32(l[4*i:])) }

// ParseTC reads the body of a TC message (section 9.1).
func ParseTC(body []byte) (ansn uint16, advertised IDs, err error) {
	if len(body) < 4 || len(body)%4 != 0 {
		return 0, nil, ErrMalformed
	}
	return binary.BigEndian.Uint16(body), body[4:], nil
}

// AppendTC appends the body of a TC message.
func AppendTC(b []byte, ansn uint16, advertised IDs) []byte {
	return append(append(binary.BigEndian.AppendUint16(b, ansn), 0, 0), advertised...)
}

// ParseMID reads the body of a MID message: its originator's further interfaces
// (section 5.1).
func ParseMID(body []byte) (IDs, error) {
	if len(body)%4 != 0 {
		return nil, ErrMalformed
	}
	return body, nil
}

// ParseHNA reads the body of an HNA message: the networks that its originator is a
// gateway to (section 12.1).
func ParseHNA(body []byte) ([]netip.Prefix, error) {
	if len(body)%8 != 0 {
		return nil, ErrMalformed
	}
	var networks []netip.Prefix
	for ; len(body) > 0; body = body[8:] {
		length := bits.LeadingZeros32(^binary.BigEndian.Uint32(body[4:]))
		networks = append(networks, netip.PrefixFrom(netip.AddrFrom4([4]byte(body)), length))
	}
	return networks, nil
}
