package release

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// mixed has two members of one version with a relay of the other between them, and last
// a member of the other version, who is one hop from the one and three from the other.
const mixed = "OnON"

// burst has sizes for messages that share a packet, fill one, and need many.
var burst = slices.Concat(slices.Repeat([]int{10}, 40), []int{1200, 1500, 100_000, 10})

func TestMessagesArriveAndMembersLeaveCleanly(t *testing.T) {
	bothWays(t, mixed, func(m *mesh) {
		members := m.start("", "")
		for _, loss := range []float64{0, 0.2} {
			must(m.t, m.SetLoss(loss))
			// These go first, since they are only for those in view, and loss may thin that out.
			for _, p := range members {
				m.send(p, "scoped", 10, 3000)
			}
			m.talk(burst...)
			m.settle()
		}
		must(m.t, m.SetLoss(0))
		m.awaitViews()
		for _, p := range []*member{members[0], members[2]} {
			m.send(p, "group", 20_000)
			m.sendTo(p, members[1], 20_000)
			p.CloseInput()
			exitsWell(m.t, p.Process)
			m.members = m.others(p)
			for _, q := range m.members {
				q.Stdout.WaitFor(p.name+" left", waitLimit)
			}
			m.settle()
		}
	})
}

// The sender broadcasts them in pieces to both sides, and an old member relays them.
func TestLongPacketsOfAFastStreamArrive(t *testing.T) {
	eachRelease(t, func(t *testing.T, r release) {
		m := newMesh(t, r, "ONOO")
		sender := m.start("", "--stretch")[1]
		for _, loss := range []float64{0, 0, 0.05, 0.05} {
			must(t, m.SetLoss(loss))
			text := m.text(10) + "*"
			sender.WriteLine("group " + text)
			for _, p := range m.others(sender) {
				p.expect(sender, "group", text+strings.Repeat("*", 30_000))
			}
			m.delivered(m.members...)
		}
		m.settle()
	})
}

func TestCutOffMemberCatchesUp(t *testing.T) {
	bothWays(t, mixed, func(m *mesh) {
		last := m.start("", "")[2]
		m.talk(10)
		m.settle()
		m.cutOff(last)
		m.talk(10, 20_000, 10)
		must(m.t, m.SetLoss(0.1))
		m.mend(last)
		m.talk(10)
		m.settle()
	})
}

// The layouts are the sender, the member that holds its messages, and the one that was away.
func TestMessagesOutliveTheirSender(t *testing.T) {
	bothWays(t, "OON ONO ONN", func(m *mesh) {
		members := m.start("", "")
		sender, holder, last := members[0], members[1], members[2]
		m.talk(10)
		m.settle()
		must(m.t, m.Cut(holder.node, last.node))
		m.send(sender, "group", 10)
		m.await("the last member to be lost", func() bool { return !sender.sees(last) && !holder.sees(last) })
		// A relay may still pass on what was under way. These can only come as the holder's copies.
		m.send(sender, "group", 10, 20_000, 10)
		m.delivered(holder)
		m.kill(sender)
		m.mend(last)
		m.delivered(holder, last)
	})
}

func TestAbsenceBeyondTheHistoryIsAGap(t *testing.T) {
	const history = 5 * time.Second
	bothWays(t, "ON", func(m *mesh) {
		members := m.start("", fmt.Sprint("--history ", history))
		m.talk(10)
		m.settle()
		must(m.t, m.Cut(1, 2))
		for i, p := range members {
			other := members[1-i]
			p.WriteLine("group too old")
			p.WriteLine("to " + other.name + " too old")
			other.expect(p, "group", "gap")
			other.expect(p, "private", "gap")
		}
		time.Sleep(2 * history)
		m.mend(members[1])
		m.talk(10)
		m.delivered(members...)
	})
}

// The last member is killed and starts again, first as it was and then as the other version.
func TestRestartedMemberKeepsItsIDAndStartsAfresh(t *testing.T) {
	bothWays(t, mixed, func(m *mesh) {
		last := m.start("", "")[2]
		m.talk(10, 3000)
		m.settle()
		for _, other := range []bool{false, true} {
			m.kill(last)
			last = m.join(last.node, m.version(last.node, other), "")
			m.awaitViews()
			// The dead run can come back into a view for a moment, and what is sent to it
			// is lost by right. So the others wait for a message from the new one.
			m.send(last, "group", 10)
			m.settle()
			m.awaitViews()
			m.talk(10, 3000)
			m.settle()
		}
		for _, p := range m.others(last) {
			if ids := p.events(last.name + " joined"); len(ids) < 3 || len(slices.Compact(slices.Clone(ids))) != 1 {
				m.t.Errorf("%s saw the three runs of %s join as %q", p.name, last.name, ids)
			}
		}
	})
}

// Best effort promises no order, so each message arrives before the next is sent.
func TestBestEffortMessagesArrive(t *testing.T) {
	bothWays(t, mixed, func(m *mesh) {
		members := m.start("", "--best-effort")
		for _, size := range []int{10, 5000} {
			m.talk(size)
			m.delivered(members...)
		}
	})
}

func TestOtherMulticastProtocols(t *testing.T) {
	t.Parallel()
	// OMCAST leaves routing to IP, so its members are neighbours.
	for protocol, layout := range map[string]string{"SMCAST": mixed, "FLOOD": mixed, "OMCAST": "ON"} {
		t.Run(protocol, func(t *testing.T) {
			bothWays(t, layout, func(m *mesh) {
				m.start("--set MULTICAST_PROTOCOL="+protocol, "--protocol "+protocol)
				m.talk(10, 5000, 10)
				m.settle()
			})
		})
	}
}

func TestFileCrossesALossyStream(t *testing.T) {
	bothWays(t, "OnoN", func(m *mesh) {
		content := []byte(m.text(1 << 20))
		must(m.t, os.WriteFile(filepath.Join(m.Home(1), "map.bin"), content, 0o644))
		must(m.t, m.SetLoss(0.02))
		m.command(2, "relay")
		m.command(3, "relay")
		receiver := m.command(4, "receive-files . --count 1")
		exitsWell(m.t, m.command(1, fmt.Sprint("send-file map.bin n4 --wait ", waitLimit)))
		exitsWell(m.t, receiver)
		if got := read(m.t, m.Home(4), "map.bin"); !bytes.Equal(got, content) {
			m.t.Errorf("the %d bytes that arrived are not the %d that were sent", len(got), len(content))
		}
	})
}

// The key is a passphrase here, which both versions must stretch alike.
func TestPipesMeetAcrossARoutedNetwork(t *testing.T) {
	bothWays(t, "ON", func(m *mesh) {
		if m.keyFlag != "" {
			m.useKey([]byte("the café by the old bridge"))
		}
		must(m.t, m.Cut(1, 2))
		uplink, err := m.AddNetwork(netlab.Network{Interface: "eth0", Edges: netlab.Line(2), NoBroadcast: true})
		must(m.t, err)
		first := m.command(1, "pipe rescue --wait 2 --peer-listen 5035")
		second := m.command(2, fmt.Sprint("pipe rescue --wait 2 --peer ", uplink.Addr(1)))
		first.WriteLine("çà va?")
		second.WriteLine("水")
		first.Stdout.WaitFor("n2\t水", waitLimit)
		second.Stdout.WaitFor("n1\tçà va?", waitLimit)
	})
}
