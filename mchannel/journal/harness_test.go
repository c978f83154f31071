package journal_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
	"github.com/mchannel-go/manet/topology"
)

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// team is a room of nodes, whose links the test makes and breaks. At first they have none.
type team struct {
	*emulator.Network
	t      *testing.T
	config journal.Config
	j      map[int]*journal.Journal
}

func newTeam(t *testing.T, size int, config journal.Config, bandwidth int64) *team {
	t.Helper()
	return newTeamOn(t, emulator.Config{Seed: 1}, size, config, bandwidth)
}

func newTeamOn(t *testing.T, network emulator.Config, size int, config journal.Config, bandwidth int64) *team {
	t.Helper()
	g := &topology.Graph{}
	for v := 1; v <= size; v++ {
		g.Vertices = append(g.Vertices, topology.Vertex{Label: string(rune('a' + v - 1))})
		for other := 1; other < v; other++ {
			g.Links = append(g.Links, topology.Link{From: other, To: v, Settings: topology.Settings{Bandwidth: bandwidth}})
		}
	}
	m := &team{must(emulator.New(g, network)), t, config, map[int]*journal.Journal{}}
	t.Cleanup(func() { _ = m.Close() })
	m.part()
	return m
}

func (m *team) open(vertices ...int) *team {
	for _, v := range vertices {
		m.j[v] = must(journal.Open(m.Node(v), "team", m.config))
	}
	return m
}

func (m *team) restart(v int) {
	must(m.Restart(v))
	m.open(v)
}

func (m *team) link(vertices ...int) {
	for i, a := range vertices {
		for _, b := range vertices[:i] {
			m.Mend(a, b)
		}
	}
}

// part cuts all links, and waits until all have noticed.
func (m *team) part() {
	for a := 1; a <= m.Len(); a++ {
		for b := 1; b < a; b++ {
			m.Cut(a, b)
		}
	}
	m.Run(15 * time.Minute) // Longer than a channel's history.
}

func (m *team) meet(vertices ...int) {
	m.link(vertices...)
	m.Run(30 * time.Second)
	m.part()
}

func (m *team) write(v int, texts ...string) journal.ID {
	var data [][]byte
	for _, text := range texts {
		data = append(data, []byte(text))
	}
	ids := must(m.j[v].Append(data...))
	return ids[len(ids)-1]
}

func (m *team) key(v int) mchannel.PublicKey { return m.Node(v).Identity().Key() }

func describe(event journal.Event) string {
	switch e := event.(type) {
	case journal.Entry:
		text := fmt.Sprintf("%s:%.10s", e.From, e.Data)
		if len(e.Data) > 10 {
			text += fmt.Sprintf("(%d)", len(e.Data))
		}
		return text + map[bool]string{true: "/private"}[e.Private] + map[bool]string{true: "/live"}[e.ID.IsZero()]
	case journal.Pending:
		return fmt.Sprintf("%s:pending(%d)", e.From, e.Size)
	case journal.Gap:
		return e.From.Name() + ":gap"
	default:
		return "arrived"
	}
}

func (m *team) read(v int, after journal.Position) (events []string) {
	for e, err := range m.j[v].Read(after) {
		events = append(events, describe(must(e, err)))
	}
	return events
}

func (m *team) expect(v int, want string) {
	m.t.Helper()
	if got := strings.Join(m.read(v, 0), " "); got != want {
		m.t.Errorf("%d has %.300q, want %q", v, got, want)
	}
}

// messages counts what the nodes' channels have been given to send.
func (m *team) messages() (count uint64) {
	for v := 1; v <= m.Len(); v++ {
		count += m.Node(v).Stats()["channel.messages_sent"]
	}
	return count
}

func (m *team) received(v int) uint64 { return m.Node(v).Stats()["channel.received_bytes"] }

func lines(count, size int) (texts []string) {
	for i := range count {
		texts = append(texts, fmt.Sprintf("%-*d", size, i))
	}
	return texts
}
