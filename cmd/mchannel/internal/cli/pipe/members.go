package pipe

import (
	"errors"
	"sync"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// roll notes who comes and goes.
type roll struct {
	env  *cli.Env
	emit func(event)

	mu      sync.Mutex
	present map[mchannel.Member]bool
	named   map[string]string // The id of the first present with each name.
	// heard has the latest members by name and by id, since one out of the view can still be answered.
	heard map[string]mchannel.Member
}

const maxHeard = 8192

// startRoll starts with the node itself.
func (p *pipe) startRoll() {
	self := p.node.Self()
	p.env.Notef("in the group %q as %s (%s)", p.Group, self, self.ID())
	p.roll = &roll{
		env: p.env, emit: p.emit, present: map[mchannel.Member]bool{self: true},
		named: map[string]string{self.Name(): self.ID()}, heard: map[string]mchannel.Member{},
	}
}

// note takes any event of the channel.
func (p *pipe) note(e mchannel.Event) {
	if request, is := e.(mchannel.Request); is {
		p.takeRequest(request)
	} else {
		p.roll.note(e)
	}
}

// findMember returns the member that a line's "to" names.
func (p *pipe) findMember(name string) (mchannel.Member, error) {
	m, err := p.channel.Lookup(name)
	if errors.Is(err, mchannel.ErrNoMember) {
		p.roll.mu.Lock()
		defer p.roll.mu.Unlock()
		if m, found := p.roll.heard[name]; found {
			return m, nil
		}
	}
	return m, err
}

func (r *roll) hear(m mchannel.Member) {
	if len(r.heard) >= maxHeard {
		clear(r.heard)
	}
	r.heard[m.Name()], r.heard[m.ID()] = m, m
}

func (r *roll) note(news mchannel.Event) {
	r.mu.Lock()
	defer r.mu.Unlock()
	switch e := news.(type) {
	case mchannel.Message:
		if !r.present[e.From] {
			r.hear(e.From)
		}
	case mchannel.Joined:
		if !r.present[e.Member] {
			r.emit(event{Event: "joined", From: memberOf(e.Member), Returned: new(e.Returned), Restarted: new(e.Restarted)})
		}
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
		r.hear(e.Member)
		r.emit(event{Event: "left", From: memberOf(e.Member), Clean: new(e.Clean)})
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
