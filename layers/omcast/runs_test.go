package omcast

import (
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/core/radio"
	"github.com/mchannel-go/manet/internal/test/stacktest"
	"github.com/mchannel-go/manet/stack/mesh"
)

// Member 1 sleeps through the restart of 4, and 2 joins after it.
func TestSleeperDoesNotBringBackADeadRun(t *testing.T) {
	for name, c := range map[string]struct {
		edges     string
		meanwhile func(rig)
		want      string
	}{
		"all in range":             {"1 2,1 4,2 4", func(rig) {}, "1:1 4:1"},
		"the live run has left":    {line(4), func(r rig) { r.Stop(4) }, "1:1"},
		"the live run has crashed": {line(4), func(r rig) { r.Crash(4) }, "1:1"},
		"the live run is forgotten": {line(4), func(r rig) {
			r.Crash(4)
			r.Run(2 * entryHold)
		}, "1:1"},
	} {
		t.Run(name, func(t *testing.T) {
			r := newRig(t, "", 4, c.edges)
			r.join(1, 4)
			dead := r.layer(1).Members(rescue)[0]
			r.Freeze(1)
			r.Restart(4)
			r.join(4, 2)
			c.meanwhile(r)
			r.Run(time.Minute)
			r.Thaw(1, false)
			r.Run(time.Minute)
			for _, e := range stacktest.Events[mesh.ViewChanged](r.Node(2)) {
				for _, m := range e.Members {
					if m.Incarnation == dead.Incarnation {
						t.Fatalf("the dead run is in the view %v", e.Members)
					}
				}
			}
			equal(t, "view", r.view(2), c.want)
		})
	}
}

// Members 1 and 4 have no link, so 1 hears the new run only by asking.
func TestDistantRestartIsTakenWithOrWithoutAnAnswer(t *testing.T) {
	for answers, limit := range map[bool]time.Duration{true: period, false: 2*linkHold + period} {
		r := newRig(t, "", 4, line(4))
		r.join(1, 2, 3, 4)
		old := r.layer(1).Members(rescue)[2]
		r.Medium.SetFault(func(f radio.Frame) radio.Fate { return radio.Fate{Drop: !answers && !f.Broadcast && f.To == 1} })
		r.Restart(4)
		r.Do(func() { r.layer(4).Join(groupName) })
		if !r.RunUntil(limit, func() bool {
			view := r.layer(1).Members(rescue)
			return len(view) == 3 && view[2].Incarnation != old.Incarnation
		}) {
			t.Errorf("answers=%v: after %v the view is %v", answers, limit, r.layer(1).Members(rescue))
		}
		if ended := stacktest.Events[mesh.Departed](r.Node(1)); len(ended) != 1 || ended[0].Incarnation != old.Incarnation {
			t.Errorf("answers=%v: %v are said to have ended, and only the old run has", answers, ended)
		}
	}
}

// Member 2 still holds the records of 4 and 5 from before the cut, and 1 has never had them.
func TestHealedPartitionBringsNoDeadRunToANewcomer(t *testing.T) {
	for delay := time.Duration(0); delay < 4*period; delay += period / 10 {
		r := newRig(t, "", 5, line(5))
		r.join(2, 3, 4, 5)
		r.Medium.Cut(2, 3)
		r.Run(2 * linkHold)
		r.Stop(5)
		r.join(1)
		r.Run(delay)
		r.Medium.Mend(2, 3)
		r.awaitView(1, "2:1 3:2 4:3", time.Minute)
		for _, e := range stacktest.Events[mesh.ViewChanged](r.Node(1)) {
			if len(e.Members) > 3 {
				t.Fatalf("after %v, the dead run is in the view %v", delay, e.Members)
			}
		}
	}
}
