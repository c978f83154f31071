package mchannel

import (
	"errors"
	"fmt"
	"slices"

	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/mchannel/internal/state"
)

// Errors to test for with [errors.Is].
var (
	// ErrConfig marks a mistake in a Config, as opposed to a failure to start.
	ErrConfig = errors.New("invalid configuration")
	// ErrClosed says that the node is closed or the channel has been left.
	ErrClosed = errors.New("the channel or node is closed")
	// ErrJoined says that the node is in that group already.
	ErrJoined = errors.New("the node is already in the group")
	// ErrFull is what a send with NoWait returns in place of waiting. It also ends a wait
	// that is part of a deadlock, in which two programs wait for each other to read.
	ErrFull = errors.New("the network cannot take the message yet")
	// ErrTooLarge refuses a message of more than MaxMessageSize bytes.
	ErrTooLarge = errors.New("the message is too large")
	// ErrNoMember says that no member or node fits what was asked for.
	ErrNoMember = state.ErrNoMember
	// ErrNoRoute says that a node is out of reach, or that no path meets a [Route].
	// The error that wraps it says what is available.
	ErrNoRoute = errors.New("no such route")
	// ErrNoReply says that a member has not answered a request. The error that wraps it says why.
	ErrNoReply = errors.New("no reply")
	// ErrAmbiguous says that a name belongs to more than one node.
	ErrAmbiguous = state.ErrAmbiguous
	// ErrKeyChanged says that a member was refused because it lacks a contact's key; see [KeyChanged].
	ErrKeyChanged = errors.New("the key has changed")
	// ErrUndelivered says that a member lacks a message that it was promised: it stayed out
	// of reach for longer than the history, restarted without it, or was not waited for.
	ErrUndelivered = errors.New("not everything was delivered")
)

// UnacknowledgedError says what [Channel.Flush] was waiting for when its context ended.
// Delivery goes on.
type UnacknowledgedError struct {
	// Present and Absent are the members, in the view and out of reach, that have not
	// acknowledged everything. Both are empty if messages have not even gone out yet.
	Present, Absent []Member
	// Err is the context's error.
	Err error
}

// Error names the members.
func (e *UnacknowledgedError) Error() string {
	if missing := slices.Concat(e.Absent, e.Present); len(missing) > 0 {
		return fmt.Sprintf("no acknowledgement from %s: %v", describe(missing), e.Err)
	}
	return fmt.Sprintf("messages are still queued: %v", e.Err)
}

// Unwrap returns Err.
func (e *UnacknowledgedError) Unwrap() error { return e.Err }

// MaxMessageSize is the length of the longest message, in bytes: 16 MiB.
const MaxMessageSize = limits.Message

func checkName(what, name string) error {
	if name == "" {
		return fmt.Errorf("%s is empty", what)
	}
	if len(name) > limits.Name {
		return fmt.Errorf("%s has %d bytes; the limit is %d", what, len(name), limits.Name)
	}
	return nil
}
