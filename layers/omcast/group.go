package omcast

import (
	"time"

	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

// period is how often a member broadcasts its link state packet.
const period = time.Second

// group is a node's state for one joined group. Packets change the tables and set
// the timer; tick then works out what follows, for all that came meanwhile at once.
type group struct {
	*layer
	id    stack.GroupID
	name  string
	self  *entry
	timer *stack.Timer

	search
	neighbourhood
	linkState
	runs
	view
	planner
}

func newGroup(l *layer, name string, incarnation uint32) *group {
	g := &group{layer: l, id: mesh.GroupID(name), name: name, self: &entry{record: record{key: key{l.ID, incarnation}}}}
	g.timer = l.NewTimer(g.tick)
	g.neighbours, g.entries = map[key]*neighbour{}, map[key]*entry{g.self.key: g.self}
	g.byID = map[stack.NodeID]*entry{l.ID: g.self}
	g.joinWait, g.broadcastAt = firstJoinWait, l.Now()+l.Jitter(period)
	g.publish()
	g.rebuild()
	g.soon()
	return g
}

// soon has tick run after a wait that gathers updates, and keeps neighbours out of step.
func (g *group) soon() {
	gather := g.spread(15 * time.Millisecond)
	if now := g.Now(); g.timer.Deadline() > now+3*gather {
		g.timer.At(now + gather + g.Jitter(2*gather))
	}
}

// spread lengthens a wait by the members that are heard at first hand, who often have the same news.
func (g *group) spread(d time.Duration) time.Duration {
	return min(d*time.Duration(max(len(g.sorted), minDegree))/minDegree, 8*d)
}

// due reports whether a time has come. If not, tick will run then.
func (g *group) due(at time.Duration) bool {
	if at > g.Now() {
		g.timer.By(at)
		return false
	}
	return true
}

// after returns the time that lies from three quarters of d to d ahead, and has tick
// run then.
func (g *group) after(d time.Duration) time.Duration {
	at := g.Now() + d - g.Jitter(d/4)
	g.timer.By(at)
	return at
}

func (g *group) tick() {
	g.watchNeighbours()
	if g.unpublished && g.due(g.publishAt) {
		g.publish()
	}
	if g.tableChanged {
		g.rebuild()
	}
	g.chooseNeighbours()
	g.floodUpdates()
	g.sendHellos()
	g.challengeRivals()
	g.pull()
	g.sendJoin()
	g.expireEntries()
	g.updateView() // Last, since the layers above may call back.
}

// close tells the virtual neighbours that this member has left.
func (g *group) close() {
	g.timer.Stop()
	g.self.record = record{key: g.self.key, seq: g.self.seq + 1, left: true}
	g.self.encode()
	// The goodbye cannot be repeated later, so those in range get it both ways. It
	// queues behind the member's last messages.
	for _, iface := range g.transport.Interfaces() {
		g.enqueue(path{iface: iface.Index}, stack.Control, g.helloHeader(nil).append(nil, typeState), g.self.raw)
	}
	for _, n := range g.sorted {
		if n.linked {
			g.enqueue(n.path, stack.Control, helloHeader{group: g.id, from: g.self.key}.append(nil, typeState), g.self.raw)
		}
	}
	for _, e := range g.entries {
		if e != g.self {
			g.recordBytes -= e.size()
		}
	}
}
