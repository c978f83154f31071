package host

import "net/netip"

// Table is a layer's state, laid out for people.
type Table struct {
	Name    string
	Columns []string
	Rows    [][]string
}

// Tabler is a layer with tables to show.
type Tabler interface{ Tables() []Table }

// Diagnoser is a layer that can say, in sentences for a user, what it tried and
// what may keep it from hearing anyone.
type Diagnoser interface{ Diagnose() []string }

// Medium is the network on one of a transport's interfaces.
type Medium struct {
	Interface string
	Address   netip.Prefix
	// Kind is "wired", or the mode of a radio.
	Kind               string
	Unicast, Broadcast Rate
}

// Rate is the speed at which frames are sent.
type Rate struct {
	Bits int64 // In a second.
	// Source is "set" by the user, "reported" by the system, or "assumed".
	Source string
}

// MediaLister is a transport that knows its networks.
type MediaLister interface{ Media() []Medium }

// Waiter is a layer with goroutines. Wait is called outside the loop, after Stop,
// and returns when they have ended.
type Waiter interface{ Wait() }
