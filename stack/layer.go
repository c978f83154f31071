package stack

import "fmt"

// Layer is one protocol of a stack. All methods are called inside the node's
// loop. Embed [Base] to pass on whatever the layer does not handle.
type Layer interface {
	// Start is called once, bottom first, when the whole stack is built.
	Start() error
	// Stop is called once, top first, so a layer can still say goodbye.
	Stop()
	// Down takes a packet on its way to the network. A layer that is given more
	// than it can hold drops the packet and counts it.
	Down(*Packet)
	// Up takes a packet on its way to the application.
	Up(*Packet)
	// Full reports whether a packet with this envelope should wait. After saying
	// so, the layer sends [Room] upwards when that may have changed.
	Full(*Envelope) bool
	// Notify takes an event on its way up. A layer passes on every event, also
	// those that it acts on or does not know.
	Notify(Event)
}

// Event is news from a lower layer. Each kind is a type of its own.
type Event any

// Room says that a layer which was full may have room again.
type Room struct{}

// Kind describes a layer to the stack-string parser.
type Kind struct {
	// Name is what the string calls the layer, in any letter case.
	Name string
	// Aliases are other names for it.
	Aliases []string
	// Offers are the services that the layer has for those above it, and Needs those
	// that it must have below it.
	Offers, Needs []*Service
	// New makes the layer for one node. It reads every parameter that the layer
	// has from base.Params, and finds what it needs below with [Find].
	// It opens and sends nothing: that is for Start.
	New func(base *Base) (Layer, error)
}

// Base is a layer's place in its stack, and a layer that passes everything on.
type Base struct {
	*Node
	// Below is nil for the bottom layer. Above is set before Start.
	Below, Above Layer
	// Params are the layer's parameters from the stack string.
	Params *Params

	lower []Layer // Bottom first.
}

// Start does nothing.
func (*Base) Start() error { return nil }

// Stop does nothing.
func (*Base) Stop() {}

// Down passes p to the layer below.
func (b *Base) Down(p *Packet) { b.Below.Down(p) }

// Up passes p to the layer above.
func (b *Base) Up(p *Packet) { b.Above.Up(p) }

// Full asks the layer below.
func (b *Base) Full(e *Envelope) bool { return b.Below.Full(e) }

// Notify passes e to the layer above.
func (b *Base) Notify(e Event) { b.Above.Notify(e) }

// Find returns the nearest layer below base that implements the interface T.
func Find[T any](base *Base) (T, bool) {
	for i := len(base.lower) - 1; i >= 0; i-- {
		if found, ok := base.lower[i].(T); ok {
			return found, true
		}
	}
	var none T
	return none, false
}

// Need is Find for something that a layer cannot work without, and that is no
// [Service]. The error uses what, which should list the choices: "a transport (UDP)".
func Need[T any](base *Base, what string) (T, error) {
	found, ok := Find[T](base)
	if !ok {
		return found, fmt.Errorf("needs %s below it", what)
	}
	return found, nil
}
