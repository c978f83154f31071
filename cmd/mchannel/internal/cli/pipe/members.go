package pipe

import (
	"context"
	"iter"

	"github.com/mchannel-go/manet/mchannel"
)

// events yields the channel's events until it is left, and notes who comes and goes.
func (p *pipe) events() iter.Seq[mchannel.Event] {
	self := p.node.Self()
	p.env.Notef("in the group %q as %s (%s)", p.Group, self, self.ID())
	named := map[string]string{self.Name(): self.ID()} // The id of the first present with each name.
	return func(yield func(mchannel.Event) bool) {
		for event := range p.channel.Events(context.Background()) {
			if !yield(event) {
				return
			}
			p.noteMember(event, named)
		}
	}
}

func (p *pipe) noteMember(event mchannel.Event, named map[string]string) {
	switch e := event.(type) {
	case mchannel.Joined:
		switch {
		case e.Returned:
			p.env.Notef("%s is back", e.Member)
		case e.Restarted:
			p.env.Notef("%s joined again (restarted)", e.Member)
		default:
			p.env.Notef("%s joined", e.Member)
		}
		if other, taken := named[e.Member.Name()]; !taken {
			named[e.Member.Name()] = e.Member.ID()
		} else if other != e.Member.ID() {
			p.env.Notef("%s and %s are both called %q; --name tells their lines apart", other, e.Member.ID(), e.Member.Name())
		}
	case mchannel.Left:
		if named[e.Member.Name()] == e.Member.ID() {
			delete(named, e.Member.Name())
		}
		if e.Clean {
			p.env.Notef("%s left", e.Member)
		} else {
			p.env.Notef("%s is out of reach; its lines may be incomplete", e.Member)
		}
	case mchannel.SelfChanged:
		named[e.New.Name()] = e.New.ID()
	}
}
