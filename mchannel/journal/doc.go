// Package journal is a channel with a memory. What a member appends is kept on disk, and reaches
// every other member whenever any chain of meetings allows, even if its author has gone for good.
//
// Give a node a [Journal] with [Open]. Write with [Journal.Append], or privately with
// [Journal.AppendTo], and read with [Journal.Follow]. Every member gets every entry once, and never
// before anything that its author had. Entries are signed, so those who carry them can neither
// forge nor alter one. What a member can no longer get shows as a [Gap].
//
// Members that use a plain channel of the same name get new entries as ordinary messages while
// they are in reach, and what they say is among a journal's entries, without a signature.
package journal
