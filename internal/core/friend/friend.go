// Package friend lets a type of a public package show more of itself to the rest of
// this module than to its users, as a friend declaration does in C++.
//
// The type embeds an [Access] under an unexported alias, which adds nothing to its API.
// Only code that can import this package can then call [Of] on it.
package friend

// Access holds what its owner shows to friends.
type Access[T any] struct{ shown T }

func (a *Access[T]) access() *T { return &a.shown }

// Of returns what owner shows to friends.
func Of[T any](owner interface{ access() *T }) *T { return owner.access() }
