package advert

import (
	"runtime"
	"sync"
	"weak"
)

// shared holds each advert of the process for as long as it is in use. A thousand
// emulated nodes each know the same thousand adverts; this way they are parsed and
// stored once. Results never depend on what is shared.
var (
	shared   = map[string]weak.Pointer[Advert]{}
	sharedMu sync.Mutex
)

// Intern is Decode, but returns the same pointer for the same encoding.
func Intern(encoding []byte) *Advert {
	sharedMu.Lock()
	defer sharedMu.Unlock()
	if a := shared[string(encoding)].Value(); a != nil {
		return a
	}
	a := Decode(string(encoding))
	if a != nil {
		shared[a.Encoding] = weak.Make(a)
		runtime.AddCleanup(a, forget, a.Encoding)
	}
	return a
}

func forget(encoding string) {
	sharedMu.Lock()
	defer sharedMu.Unlock()
	if shared[encoding].Value() == nil {
		delete(shared, encoding)
	}
}
