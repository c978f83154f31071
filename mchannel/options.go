package mchannel

// SendOption changes where a message goes or how it is sent. Of To, Within,
// Nearest and NearestWith, a send takes one at most.
type SendOption struct{ apply func(*sendOptions) }

type sendOptions struct {
	audience  audience
	audiences int // How many options have set it.
	to        Member
	hops      int
	tag       string
	echo      bool
	noWait    bool
	track     func(Receipt)
	route     Route
	header    []byte // Of a request or an answer.
	call      *call  // Of a request.
}

type audience int

const (
	everyone audience = iota
	oneMember
	nearby
	nearest
	nearestTagged
)

func (o *sendOptions) address(a audience) { o.audience, o.audiences = a, o.audiences+1 }

// To sends to one member, as [Channel.SendTo] does.
func To(member Member) SendOption {
	return SendOption{func(o *sendOptions) { o.address(oneMember); o.to = member }}
}

// Within sends to the members that are at most hops away now; Within(1) is the
// neighbours. They are promised the message like a private one, and the others see
// no gap.
func Within(hops int) SendOption {
	return SendOption{func(o *sendOptions) { o.address(nearby); o.hops = hops }}
}

// Nearest sends privately to the other member that is the fewest hops away.
func Nearest() SendOption {
	return SendOption{func(o *sendOptions) { o.address(nearest) }}
}

// NearestWith sends privately to the nearest other member that has tag among its
// Config.Tags.
func NearestWith(tag string) SendOption {
	return SendOption{func(o *sendOptions) { o.address(nearestTagged); o.tag = tag }}
}

// Via sends a private message along the path that is best for route. If the route
// requires a bandwidth that no path has, the send fails with [ErrNoRoute]. A message
// that was accepted is delivered even if its path goes, over the widest that is left.
func Via(route Route) SendOption { return SendOption{func(o *sendOptions) { o.route = route }} }

// Echo delivers the message to the sender's own channel too.
func Echo() SendOption { return SendOption{func(o *sendOptions) { o.echo = true }} }

// NoWait makes the send return [ErrFull] where it would have waited.
func NoWait() SendOption { return SendOption{func(o *sendOptions) { o.noWait = true }} }

// Track calls f as the message gets further, one call at a time, the last with
// Done set. It asks for prompt acknowledgements, which costs some airtime.
func Track(f func(Receipt)) SendOption { return SendOption{func(o *sendOptions) { o.track = f }} }

// Receipt says how far a message has got.
type Receipt struct {
	// Expected counts the members that were owed the message when it was accepted, and
	// never changes. Reached counts those of them that have it.
	Expected, Reached int
	// Have names the members that have the message, and Lack the others of those expected.
	Have, Lack []Member
	// Done says that nothing more will change.
	Done bool
	// Forwarders are the nodes that the sender chose to pass a group message on.
	Forwarders []Member
}
