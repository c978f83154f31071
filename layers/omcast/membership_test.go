package omcast

import (
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack"
	"github.com/mchannel-go/manet/stack/mesh"
)

func TestMembersMeetAcrossOtherNodes(t *testing.T) {
	r := newRig(t, "", 7, line(7))
	r.Do(func() {
		r.layer(7).Tags = []string{"medic"}
		r.layer(5).Join("another")
	})
	r.join(1, 3, 4, 7)
	equal(t, "view of 1", r.view(1), "3:2 4:3 7:6")
	equal(t, "view of 7", r.view(7), "1:6 3:4 4:3")
	far := r.layer(1).Members(rescue)[2]
	equal(t, "name and tags", fmt.Sprint(far.Name, far.Tags), "n7[medic]")
	equal(t, "incarnation", far.Incarnation, stacktest.Events[mesh.GroupJoined](r.Node(7))[0].Incarnation)
	equal(t, "virtual neighbours", fmt.Sprint(r.layer(3).Tables()[0].Rows),
		"[[rescue 10.0.0.1 10.0.0.1:5034 2 false] [rescue 10.0.0.4 10.0.0.4:5034 1 true]]")
	equal(t, "link state", fmt.Sprint(r.layer(1).Tables()[1].Rows[3]), "[rescue 10.0.0.7 n7 reachable 10.0.0.7:5034 10.0.0.4 (3)]")

	r.Run(time.Minute)
	r.join(6)
	equal(t, "view of a late member", r.view(6), "1:5 3:3 4:2 7:1")
}

func TestOnlyNonMembersForwardAJoin(t *testing.T) {
	r := newRig(t, "", 4, line(4))
	r.Do(func() { r.layer(3).Join(groupName) })
	r.join(1)
	forwarded := func(vertex int) stack.Counter { return *r.layer(vertex).count.joinsForwarded }
	equal(t, "forwarded by the member", forwarded(3), 0)
	equal(t, "forwarded between the members", forwarded(2), *r.layer(1).count.joins+*r.layer(3).count.joins)
	equal(t, "forwarded behind a member", forwarded(4), *r.layer(3).count.joins)
}

func TestLeavingIsAnnouncedAndLeavesNoHole(t *testing.T) {
	for name, leave := range map[string]func(rig){
		"leave": func(r rig) { r.Do(func() { r.layer(3).Leave(rescue) }) },
		"stop":  func(r rig) { r.Stop(3); r.Restart(3) },
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "", 5, line(5))
			r.join(1, 2, 3, 5)
			r.Run(time.Minute)
			r.Node(1).Events = nil
			leave(r)
			r.awaitView(1, "2:1 5:4", 300*time.Millisecond)
			r.Run(time.Minute)
			for _, e := range stacktest.Events[mesh.ViewChanged](r.Node(1)) {
				equal(t, "members in a view", len(e.Members), 2)
			}
			departed := stacktest.Events[mesh.Departed](r.Node(1))
			if len(departed) != 1 || departed[0].ID != stacktest.ID(3) {
				t.Errorf("departed: %v", departed)
			}
		})
	}
}

func TestPartitionsSplitAndMerge(t *testing.T) {
	for _, apart := range []time.Duration{0, 10 * time.Minute} {
		r := newRig(t, "", 6, line(6))
		r.join(1, 2, 5, 6)
		r.Do(func() { r.Medium.Cut(3, 4) })
		r.awaitView(1, "2:1", linkHold+grace+2*period)
		r.Run(apart)
		r.Do(func() { r.Medium.Mend(3, 4) })
		r.awaitView(1, "2:1 5:4 6:5", 17*time.Second)
		equal(t, "departures", len(stacktest.Events[mesh.Departed](r.Node(1))), 0)
	}
}

func TestRestartIsANewMember(t *testing.T) {
	r := newRig(t, "", 4, line(4))
	r.join(1, 2, 4)
	old := r.layer(1).Members(rescue)[1]
	r.Restart(4)
	r.join(4)
	if now := r.layer(1).Members(rescue)[1]; now.Incarnation == old.Incarnation {
		t.Error("the view still has the earlier run")
	}
	equal(t, "departures", fmt.Sprint(stacktest.Events[mesh.Departed](r.Node(1))), fmt.Sprint([]mesh.Departed{{Group: rescue, ID: old.ID, Incarnation: old.Incarnation}}))
}

func TestMovedMemberStaysInTheView(t *testing.T) {
	r := newRig(t, "", 6, line(5)+",6 1")
	r.join(1, 3, 6)
	r.Node(1).Events = nil
	r.Do(func() {
		r.Medium.Cut(6, 1)
		r.Medium.Mend(6, 5)
	})
	r.Run(20 * time.Second)
	equal(t, "view", r.view(1), "3:2 6:5")
	for _, e := range stacktest.Events[mesh.ViewChanged](r.Node(1)) {
		equal(t, "members in a view", len(e.Members), 2)
	}
	equal(t, "frames", r.send(1, stack.Envelope{Group: rescue}, nil), "1>2 2>3 3>4 4>5 5>6")
}

func TestNewAddressIsFollowed(t *testing.T) {
	r := newRig(t, "", 5, line(5))
	r.join(1, 3, 5)
	r.Do(func() { equal(t, "error", r.Medium.SetAddr(5, netip.MustParseAddr("10.9.9.9")), nil) })
	r.Run(time.Second)
	r.send(1, stack.Envelope{To: stacktest.ID(5)}, nil)
	equal(t, "receivers", r.receivers(), "5")
}

func TestMemberThatUnicastsCannotReachIsNotInTheView(t *testing.T) {
	r := newRig(t, "", 2, line(2))
	r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: !f.Broadcast && f.From == 1} })
	r.join(1, 2)
	r.Run(time.Minute)
	equal(t, "views", r.view(1)+r.view(2), "")
	if advice := strings.Join(r.layer(2).Diagnose(), " "); !strings.Contains(advice, "10.0.0.1:5034") {
		t.Errorf("the advice is %q", advice)
	}
	r.Medium.SetFault(nil)
	r.awaitView(1, "2:1", 5*time.Second)
}

// Round a hub that is in no group, every member hears every other's JOIN.
func TestMeshStaysSparseAndQuiet(t *testing.T) {
	const members = 30
	r := newRig(t, "", members+1, star(members+1))
	for v := 2; v <= members+1; v++ {
		r.Do(func() { r.layer(v).Join(groupName) })
	}
	r.Run(30 * time.Second)
	versions := func() (sum uint32) {
		for v := 2; v <= members+1; v++ {
			sum += r.layer(v).groups[rescue].self.seq
		}
		return sum
	}
	settled, links := versions(), 0
	r.Run(time.Minute)
	for v := 2; v <= members+1; v++ {
		equal(t, "members", len(r.layer(v).Members(rescue)), members-1)
		links += len(r.layer(v).groups[rescue].self.links)
	}
	if links > 2*minDegree*members {
		t.Errorf("the members list %d links", links)
	}
	equal(t, "records made while nothing changed", versions()-settled, 0)
}

func TestLostRecordsAreFetched(t *testing.T) {
	r := newRig(t, "", 4, line(4))
	r.join(1, 2, 3)
	r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: f.To == 1} })
	r.join(4)
	equal(t, "view", r.view(1), "2:1 3:2")
	r.Medium.SetFault(nil)
	r.awaitView(1, "2:1 3:2 4:3", 2*period)
}

func TestTwoNodesWithOneIDAreNoticed(t *testing.T) {
	var log strings.Builder
	r := newRig(t, "", 3, line(3), func(c *stacktest.Config) {
		c.Setup = func(n *stacktest.Node) {
			if n.Vertex == 3 {
				n.ID, n.Log = stacktest.ID(1), zerolog.New(&log)
			}
		}
	})
	r.join(1, 2, 3)
	r.Node(2).Events = nil
	r.Run(time.Minute)
	equal(t, "warnings", strings.Count(log.String(), "another node uses this node's id"), 1)
	equal(t, "changes of the view", len(stacktest.Events[mesh.ViewChanged](r.Node(2))), 0)
}
