// Package markers is a map that a team shares through a journal. Anybody can change it at any
// time, also alone, and all nodes that have the same entries show the same markers.
//
// Each marker is a last-writer-wins register, in which "last" does not go by any clock. A
// change has a version one above the latest that its author had seen, so it beats all that it
// knew of. Between changes of one version, which did not know of each other, their bytes decide.
//
// A node that starts again reads the journal from its start. A marker thus lasts for as long
// as the journal keeps its last change: set Config.MaxAge to outlast the mission.
package markers

import (
	"bytes"
	"cmp"
	"encoding/json"
	"sync"

	"github.com/mchannel-go/manet/mchannel/journal"
)

// Marker is a place on the map.
type Marker struct {
	Lat, Lon float64
	Note     string
}

// change is one entry of the journal. A removal has no marker, and is remembered like any
// other change, so that an older one that comes late cannot bring the marker back.
type change struct {
	Name    string
	Version uint64
	Marker  *Marker

	encoded []byte
}

func (c change) beats(other change) bool {
	return cmp.Or(cmp.Compare(c.Version, other.Version), bytes.Compare(c.encoded, other.encoded)) > 0
}

// Map is one node's view of the markers. It is safe from any goroutine.
type Map struct {
	journal *journal.Journal

	mu      sync.Mutex
	at      journal.Position
	winners map[string]change
}

// New returns the map that a journal holds.
func New(j *journal.Journal) *Map { return &Map{journal: j, winners: map[string]change{}} }

// Set places or moves a marker. The change is on disk when it returns.
func (m *Map) Set(name string, marker Marker) error { return m.write(name, &marker) }

// Remove takes a marker off the map.
func (m *Map) Remove(name string) error { return m.write(name, nil) }

func (m *Map) write(name string, marker *Marker) error {
	m.mu.Lock()
	defer m.mu.Unlock()
	if err := m.catchUp(); err != nil {
		return err
	}
	data, err := json.Marshal(change{Name: name, Version: m.winners[name].Version + 1, Marker: marker})
	if err != nil {
		return err
	}
	_, err = m.journal.Append(data) // It comes back through catchUp, like everybody's.
	return err
}

// Markers returns the markers by name.
func (m *Map) Markers() (map[string]Marker, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	err := m.catchUp()
	markers := map[string]Marker{}
	for name, c := range m.winners {
		if c.Marker != nil {
			markers[name] = *c.Marker
		}
	}
	return markers, err
}

// catchUp applies the new entries. A program that draws the map would use Follow for Read.
func (m *Map) catchUp() error {
	for event, err := range m.journal.Read(m.at) {
		if err != nil {
			return err
		}
		m.at = event.Position()
		// Only what every node gets may count: no private entry, and no live message.
		entry, ok := event.(journal.Entry)
		if !ok || entry.Private || entry.ID.IsZero() {
			continue
		}
		c := change{encoded: entry.Data}
		if json.Unmarshal(entry.Data, &c) == nil && c.beats(m.winners[c.Name]) {
			m.winners[c.Name] = c
		}
	}
	return nil
}
