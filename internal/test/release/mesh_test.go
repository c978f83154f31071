package release

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// waitLimit is generous, since a busy machine runs many nodes at once.
const waitLimit = 60 * time.Second

// A mesh is a row of nodes, each of which hears only the next on either side. Its layout
// has a letter for each: O is an old member and N a new one, and o and n are relays.
type mesh struct {
	*netlab.Lab
	t        *testing.T
	layout   string
	old, new programs
	keyFlag  string
	members  []*member // Those that run.
	sent     int
}

// bothWays runs test for each release on each layout, and again with old and new
// exchanged, without a key and with the one that the release wrote.
func bothWays(t *testing.T, layouts string, test func(*mesh)) {
	exchange := strings.NewReplacer("O", "N", "N", "O", "o", "n", "n", "o")
	eachRelease(t, func(t *testing.T, r release) {
		for layout := range strings.FieldsSeq(layouts + " " + exchange.Replace(layouts)) {
			t.Run(layout+"/clear", func(t *testing.T) { test(newMesh(t, r, layout)) })
			t.Run(layout+"/key", func(t *testing.T) {
				m := newMesh(t, r, layout)
				m.useKey(read(t, r.file("mesh.key")))
				test(m)
			})
		}
	})
}

func newMesh(t *testing.T, r release, layout string) *mesh {
	t.Helper()
	lab := newLab(t, len(layout))
	return &mesh{Lab: lab, t: t, layout: layout, old: r.programs(t), new: today(t)}
}

func newLab(t *testing.T, nodes int) *netlab.Lab {
	t.Helper()
	if testing.Short() {
		t.Skip("it builds programs and runs them on real sockets")
	}
	t.Parallel()
	return netlab.Start(t, netlab.Config{Nodes: nodes, Edges: netlab.Line(nodes)})
}

func (m *mesh) useKey(text []byte) {
	m.t.Helper()
	path := filepath.Join(filepath.Dir(m.Home(1)), "mesh.key")
	must(m.t, os.WriteFile(path, text, 0o644))
	m.keyFlag = "--key-file " + path
}

func exitsWell(t *testing.T, p *netlab.Process) {
	t.Helper()
	if code := p.Wait(waitLimit); code != 0 {
		t.Fatalf("the exit code is %d; notes:\n%s", code, p.Stderr)
	}
}

// version returns what the layout puts on a node, or with other the opposite.
func (m *mesh) version(node int, other bool) programs {
	if isOld := strings.ContainsAny(m.layout[node-1:node], "Oo"); isOld != other {
		return m.old
	}
	return m.new
}

// spawn names the node after its number.
func (m *mesh) spawn(node int, program, args string) *netlab.Process {
	m.t.Helper()
	argv := strings.Fields(fmt.Sprintf("%s --name n%d %s", args, node, m.keyFlag))
	return netlab.Spawn(m.t, m.UserCommand(node, append([]string{program}, argv...)...))
}

func (m *mesh) command(node int, args string) *netlab.Process {
	m.t.Helper()
	return m.spawn(node, m.version(node, false).command, args)
}

// start runs the layout's relays and members, and waits until all views are complete.
func (m *mesh) start(relayFlags, memberFlags string) []*member {
	m.t.Helper()
	for i, letter := range m.layout {
		if letter == 'o' || letter == 'n' {
			m.command(i+1, "relay "+relayFlags)
		} else {
			m.join(i+1, m.version(i+1, false), memberFlags)
		}
	}
	m.awaitViews()
	return slices.Clone(m.members)
}

// A member is one run of testdata/member.
type member struct {
	*netlab.Process
	node int
	name string
	// due holds the messages that it must print, by sender and order: "n1 private".
	due map[string][]string
}

func (m *mesh) join(node int, version programs, flags string) *member {
	m.t.Helper()
	p := &member{m.spawn(node, version.member, flags), node, fmt.Sprint("n", node), map[string][]string{}}
	m.members = append(m.members, p)
	return p
}

func (m *mesh) others(p *member) []*member {
	return slices.DeleteFunc(slices.Clone(m.members), func(q *member) bool { return q == p })
}

func (m *mesh) kill(p *member) {
	m.t.Helper()
	p.Signal(syscall.SIGKILL)
	p.Wait(waitLimit)
	m.members = m.others(p)
}

// events returns the rest of each whole line that p printed after prefix.
func (p *member) events(prefix string) (found []string) {
	for line := range strings.Lines(p.Stdout.String()) {
		if rest, ok := strings.CutPrefix(line, prefix+" "); ok && strings.HasSuffix(rest, "\n") {
			found = append(found, strings.TrimSuffix(rest, "\n"))
		}
	}
	return found
}

func (p *member) sees(q *member) bool {
	return len(p.events(q.name+" joined")) > len(p.events(q.name+" lost"))+len(p.events(q.name+" left"))
}

func (m *mesh) await(what string, done func() bool) {
	m.t.Helper()
	for start := time.Now(); !done(); time.Sleep(50 * time.Millisecond) {
		if time.Since(start) > waitLimit {
			m.t.Fatalf("waited %v for %s", waitLimit, what)
		}
	}
}

func (m *mesh) awaitViews() {
	m.t.Helper()
	for _, p := range m.members {
		for _, q := range m.others(p) {
			m.await(p.name+" to see "+q.name, func() bool { return p.sees(q) })
		}
	}
}

// text returns a message that is like no other, and in which no part could stand for another.
func (m *mesh) text(size int) string {
	m.sent++
	text := fmt.Appendf(nil, "%d:", m.sent)
	for random := rand.New(rand.NewPCG(uint64(m.sent), 0)); len(text) < size; {
		text = append(text, byte('a'+random.IntN(26)))
	}
	return string(text)
}

// send has from send a message of each size to all other members, as "group" or "scoped".
func (m *mesh) send(from *member, order string, sizes ...int) {
	m.t.Helper()
	for _, size := range sizes {
		text := m.text(size)
		from.WriteLine(order + " " + text)
		for _, to := range m.others(from) {
			to.expect(from, order, text)
		}
	}
}

func (m *mesh) sendTo(from, to *member, sizes ...int) {
	m.t.Helper()
	for _, size := range sizes {
		text := m.text(size)
		from.WriteLine("to " + to.name + " " + text)
		to.expect(from, "private", text)
	}
}

func (p *member) expect(from *member, order, text string) {
	p.due[from.name+" "+order] = append(p.due[from.name+" "+order], text)
}

// talk has every member send a message of each size to the group, and to each other member.
func (m *mesh) talk(sizes ...int) {
	m.t.Helper()
	for _, from := range m.members {
		m.send(from, "group", sizes...)
		for _, to := range m.others(from) {
			m.sendTo(from, to, sizes...)
		}
	}
}

// settle requires that everything is acknowledged and delivered.
func (m *mesh) settle() {
	m.t.Helper()
	for _, p := range m.members {
		p.WriteLine("flush")
	}
	for _, p := range m.members {
		p.Stdout.WaitFor("flushed", waitLimit)
	}
	m.delivered(m.members...)
}

// delivered requires that members print what is due, once and in order, and no other message or gap.
func (m *mesh) delivered(members ...*member) {
	m.t.Helper()
	for _, p := range members {
		for node := range len(m.layout) {
			for _, order := range []string{"group", "private", "scoped"} {
				stream := fmt.Sprintf("n%d %s", node+1, order)
				want := p.due[stream]
				m.await(fmt.Sprintf("%s to have %d of %q", p.name, len(want), stream), func() bool {
					got := p.events(stream)
					if len(got) > len(want) || !slices.Equal(got, want[:len(got)]) {
						m.t.Fatalf("of %q, %s got %.8q, want %.8q", stream, p.name, got, want)
					}
					return len(got) == len(want)
				})
			}
		}
	}
}

// cutOff breaks the last link, and waits until both sides have noticed. They talk
// meanwhile, so some messages are under way and some are sent to a member that is away.
func (m *mesh) cutOff(last *member) {
	m.t.Helper()
	must(m.t, m.Cut(last.node-1, last.node))
	m.talk(10, 3000)
	for _, p := range m.others(last) {
		m.await(p.name+" and "+last.name+" to lose each other", func() bool { return !p.sees(last) && !last.sees(p) })
	}
}

func (m *mesh) mend(last *member) {
	m.t.Helper()
	must(m.t, m.Mend(last.node-1, last.node))
	m.awaitViews()
}
