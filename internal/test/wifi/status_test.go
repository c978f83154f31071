package wifi

import (
	"encoding/json"
	"fmt"
	"slices"
)

// status is part of what `mchannel status --json` prints.
type status struct {
	Nodes      []shownNode
	Interfaces []rates
}

type shownNode struct {
	Name string
	Hops int
}

type rates struct{ Unicast, Broadcast shownRate }

type shownRate struct {
	BitS   float64 `json:"bit_s"`
	Source string
}

// shows waits until status on the machine meets a condition.
func (m *machine) shows(what, flags string, holds func(status) bool) {
	m.t.Helper()
	eventually(m.t, fmt.Sprintf("status on %s shows %s", m.name, what), func() bool {
		p := m.node("./mchannel status --json --name status" + flags)
		var s status
		if p.Wait(waitLimit) == 0 {
			must(m.t, json.Unmarshal([]byte(p.Stdout.String()), &s))
		}
		return holds(s)
	})
}

// reaches waits until the other machine is so many hops away.
func (m *machine) reaches(other *machine, hops int) {
	m.t.Helper()
	want := shownNode{other.name, hops}
	m.shows(fmt.Sprintf("%+v", want), "", func(s status) bool { return slices.Contains(s.Nodes, want) })
}
