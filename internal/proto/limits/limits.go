// Package limits holds the bounds that every layer may rely on.
package limits

// The limits.
const (
	Message = 16 << 20 // Bytes in an application's message.
	Groups  = 256      // Groups that one node has joined.
	Name    = 255      // Bytes in the name of a node, a group or a tag.
	Tags    = 16       // Tags of one node.
	Nodes   = 1 << 14  // Nodes that one node keeps track of.
	// Few is how many neighbours a node can have before they are a crowd.
	Few = 16
	// Payload is what the top layer puts in a packet so that, with the usual headers
	// and a key, it still is one datagram within an MTU of 1500.
	Payload = 1280
)
