package delivery

import (
	"time"

	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack/mesh"
)

// State is where a peer stands.
//
//	Stranger ──► Present ◄──► Away
//	    │           │  ▲       │
//	    └───────────┴──┼───────┴──► Crashed, or Departed
//	                   └── from Crashed, if routing was wrong about it
type State uint8

// The states.
const (
	Stranger State = iota // Its packets were heard, but it has never been in the view.
	Present
	Away
	Crashed  // Another run has its id, and it said no goodbye.
	Departed // It said goodbye. Nothing brings it back.
)

// String describes the state to people.
func (s State) String() string {
	return [...]string{"not seen yet", "in view", "out of reach", "restarted", "left"}[s]
}

// Peer is one incarnation of another node in a group. Layers keep their own state by its
// address, which is the same for as long as the roster remembers it.
type Peer struct {
	mesh.Member
	// Since is when it left the view, or was first heard of.
	Since time.Duration
	// Group and Private are its two streams to this node.
	Group, Private Inbound

	State State
	// Stalled says that its reader has fallen behind, and it has taken nothing since.
	Stalled bool
	// Gapped says that the application has lost some of its messages.
	Gapped bool

	// Credential is what it has proved, if anything. Keyless says that it offered no key when it
	// last entered the view, and has never proved one. Only then do private messages go in the clear.
	Credential identity.Credential
	Keyless    bool
	Verdict

	// Group messages are for it from the epoch joined, which is zero if it was never in the
	// view, and promised to it before left unless it is present. None is for it from ended.
	joined, left, ended Epoch
	// missed is the epoch of the first group message that was given up while it was away,
	// and not promised to it. That becomes a failure if it returns.
	missed     Epoch
	doubted    bool          // Routing says that it has restarted, and still shows it.
	introduced bool          // The application has had a message from it.
	heardAt    time.Duration // When it last had one.
	options    *SendOptions  // Shared by this epoch's plain private messages to it.
}

// Verdict is what the channel API has last made of a peer's key.
type Verdict struct {
	// TrustedUntil is when to look again at one with which nothing was amiss.
	TrustedUntil    time.Duration
	Warned, Refused bool
}

// Prove records that the peer has proved a credential.
func (p *Peer) Prove(c identity.Credential) {
	if p.Credential.Key == "" {
		p.Credential, p.Keyless, p.Verdict = c, false, Verdict{}
	}
}

// Identified reports whether the peer's key is known, or that it has none.
func (p *Peer) Identified() bool { return p.Keyless || p.Credential.Key != "" }

// Present reports whether the peer is in the view.
func (p *Peer) Present() bool { return p.State == Present }

// Gone reports whether the peer has ended.
func (p *Peer) Gone() bool { return p.State >= Crashed }

// Met reports whether the peer has ever been in the view.
func (p *Peer) Met() bool { return p.joined != 0 }

// Admits reports whether group messages of an epoch are for the peer.
func (p *Peer) Admits(e Epoch) bool { return p.Met() && e >= p.joined }

// EndedBy reports whether the peer was known to be gone in an epoch.
func (p *Peer) EndedBy(e Epoch) bool { return p.Gone() && e >= p.ended }

// promised reports whether a message that is for the peer must reach it. A group message
// that was sent while it was away need only do so if it returns.
func (p *Peer) promised(o *SendOptions) bool { return o.To != nil || p.Present() || o.Epoch < p.left }

// Stream returns the peer's private or group stream.
func (p *Peer) Stream(private bool) *Inbound {
	if private {
		return &p.Private
	}
	return &p.Group
}
