// Package wiretest pins the wire format. Its tests hold a second, minimal
// implementation, which follows the pages under docs/ and shares no wire code with
// the product, and run it in the emulator beside ordinary nodes.
//
// That peer stands for nodes that are already in the field. If a change to the
// product fails a test here, mend the product, not the peer.
//
// The peer has one neighbour, relays nothing and repeats nothing, so it needs a
// medium without loss.
package wiretest
