package pipe

import (
	"sync"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// roll notes who comes and goes.
type roll struct {
	env *cli.Env

	mu      sync.Mutex
	present map[mchannel.Member]bool
	named   map[string]string // The id of the first present with each name.
}

// newRoll starts with the node itself.
func (p *pipe) newRoll() *roll {
	self := p.node.Self()
	p.env.Notef("in the group %q as %s (%s)", p.Group, self, self.ID())
	return &roll{env: p.env, present: map[mchannel.Member]bool{self: true}, named: map[string]string{self.Name(): self.ID()}}
}

func (r *roll) note(event mchannel.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch e := event.(type) {
	case mchannel.Joined:
		switch {
		case e.Returned:
			r.env.Notef("%s is back", e.Member)
		case e.Restarted:
			r.env.Notef("%s joined again (restarted)", e.Member)
		case !r.present[e.Member]:
			r.env.Notef("%s joined", e.Member)
		}
		r.present[e.Member] = true
		if other, taken := r.named[e.Member.Name()]; !taken {
			r.named[e.Member.Name()] = e.Member.ID()
		} else if other != e.Member.ID() {
			r.env.Notef("%s and %s are both called %q; --name tells their lines apart", other, e.Member.ID(), e.Member.Name())
		}
	case mchannel.Left:
		delete(r.present, e.Member)
		if r.named[e.Member.Name()] == e.Member.ID() {
			delete(r.named, e.Member.Name())
		}
		if e.Clean {
			r.env.Notef("%s left", e.Member)
		} else {
			r.env.Notef("%s is out of reach; its lines may be incomplete", e.Member)
		}
	case mchannel.SelfChanged:
		r.named[e.New.Name()] = e.New.ID()
	}
}
