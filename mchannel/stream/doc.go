// Package stream carries byte streams and datagrams between any two nodes of a mesh,
// as the types of package net, so that net/http and the like work unchanged.
//
// Give a node an [Endpoint] with [New]. One node calls [Endpoint.Listen] with the
// name of a service, and another [Endpoint.Dial] with that node and name. Neither
// need be in a group. Nothing is offered that was not listened for.
//
// Each stream is a QUIC connection. It outlives changes of route and partitions of
// up to two minutes, and shares the air with group messages.
//
// Streams are encrypted from end to end, and both ends prove their node's key. Each
// node compares that key with its contacts. If it has changed, the node warns and
// goes on, or refuses the stream if the contact is verified or
// [mchannel.Config.StrictKeys] is set. Any node may dial a service, so a program
// that serves only some checks [Conn.PeerKey].
//
// Datagrams are not sealed: relays can read and forge them, and their source is only
// what the sender claims.
//
// In the emulator, streams need a paced network, which may run under
// testing/synctest.
package stream
