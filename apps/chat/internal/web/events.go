package web

import (
	"bytes"
	"context"
	"encoding/json"
	"math"
	"net/http"
	"slices"
	"time"

	"github.com/coder/websocket"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/apps/chat/internal/survey"
)

const (
	// breath is the least time between two updates, so that a burst makes few.
	breath = 50 * time.Millisecond
	// surveyEvery is the time between two looks at the network.
	surveyEvery = 500 * time.Millisecond
	// stalled is how long a page may take to read, before it has to reconnect.
	stalled = 30 * time.Second
)

// feed is one page's connection. Each of its messages is an object with one key, the
// topic. The page sends nothing but the name of the panel that it shows.
type feed struct {
	*Site
	ctx  context.Context
	stop func()
	conn *websocket.Conn
	last map[string][]byte
}

func (s *Site) events(w http.ResponseWriter, r *http.Request) {
	s.mu.Lock()
	open := s.ctx.Err() == nil
	if open {
		s.workers.Add(1)
		defer s.workers.Done()
	}
	s.mu.Unlock()
	if !open {
		http.Error(w, "The chat is closing.", http.StatusServiceUnavailable)
		return
	}
	conn, err := websocket.Accept(w, r, nil)
	if err != nil {
		return // Accept has answered.
	}
	defer conn.CloseNow() //nolint:errcheck // The page reconnects however it ends.
	f := &feed{Site: s, conn: conn, last: map[string][]byte{}}
	f.ctx, f.stop = context.WithCancel(s.ctx)
	defer f.stop()
	panels := make(chan string, 1)
	s.workers.Go(func() { f.read(panels) })

	if len(s.everySeat()) == 0 {
		f.send("welcome", map[string]string{"suggestion": s.Suggestion})
	}
	select {
	case <-s.started:
	case <-f.ctx.Done():
		return
	}
	one, err := s.seatOf(r)
	if err != nil {
		_ = conn.Close(websocket.StatusPolicyViolation, "there is no such vertex") // The page falls back on the first.
		return
	}
	f.send("limits", map[string]int{"file": session.MaxFile})
	f.follow(one, panels)
}

// read keeps the latest panel in panels.
func (f *feed) read(panels chan string) {
	defer f.stop()
	for {
		_, panel, err := f.conn.Read(f.ctx)
		if err != nil {
			return
		}
		select {
		case <-panels:
		default:
		}
		panels <- string(panel)
	}
}

func (f *feed) follow(one *seat, panels <-chan string) {
	var (
		update   session.Update
		panel    string
		surveyed time.Time
		flights  uint64 = math.MaxUint64
	)
	ticker := time.NewTicker(breath)
	defer ticker.Stop()
	for {
		if update.Changed == nil || isClosed(update.Changed) {
			update = one.Since(update.Revision)
			f.send("chat", update)
		}
		if time.Since(surveyed) >= surveyEvery {
			f.survey(one, panel)
			surveyed = time.Now()
		}
		if f.Lab != nil {
			latest, next := f.Lab.Flights(flights)
			flights = next
			if len(latest) > 0 && panel == "network" {
				f.send("flights", latest)
			}
		}
		select {
		case <-ticker.C:
		case panel = <-panels:
			surveyed = time.Time{}
		case <-f.ctx.Done():
			return
		}
	}
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (f *feed) survey(one *seat, panel string) {
	if f.Lab != nil {
		state := f.Lab.State()
		for i, other := range f.everySeat() {
			state.Vertices[i].Unread = other.Unread()
		}
		f.send("lab", state)
	}
	f.send("network", survey.NetworkOf(one.Node()))
	switch panel {
	case "tables":
		f.send("tables", survey.TablesOf(one.Node()))
	case "traffic":
		var charts []survey.Chart
		for _, m := range slices.Concat(one.meters, f.shared) {
			charts = append(charts, m.Chart())
		}
		f.send("traffic", charts)
	}
}

// send writes a topic, unless the page has just that. A failure ends the feed.
func (f *feed) send(topic string, value any) {
	message, err := json.Marshal(map[string]any{topic: value})
	if err == nil && (topic == "flights" || !bytes.Equal(message, f.last[topic])) {
		f.last[topic] = message
		ctx, cancel := context.WithTimeout(f.ctx, stalled)
		defer cancel()
		err = f.conn.Write(ctx, websocket.MessageText, message)
	}
	if err != nil {
		f.stop()
	}
}
