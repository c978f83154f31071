package stack

// Service is something that one layer offers to those above it. A [Kind] lists what its
// layer offers and needs, and a stack in which a need is not met is refused.
type Service struct {
	description string
	offeredBy   func(Layer) bool
}

// NewService returns a service whose layers implement the interface T, by which [Find]
// finds them. Errors use the description, as in "needs a routing layer below it".
func NewService[T any](description string) *Service {
	return &Service{description, func(l Layer) bool {
		_, implements := l.(T)
		return implements
	}}
}
