package web

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"math"
	"net/http"
	"reflect"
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
	// pingEvery finds a phone that has gone without a word.
	pingEvery = 20 * time.Second
)

// feed is one page's connection. Each of its messages is an object with one key, the topic.
type feed struct {
	*Site
	ctx   context.Context
	stop  func()
	conn  *websocket.Conn
	last  map[string][]byte
	shows chan showing // Has the page's latest word.
	showing
	// entries are those that the page has, as they were sent.
	entries map[int64]session.Entry
}

// showing is all that a page sends: an object like this, or only the name of its panel.
type showing struct {
	Panel string        `json:"panel"`
	View  *session.View `json:"view"`
}

// withFeed turns a request into a feed, which ends when serve returns.
func (s *Site) withFeed(w http.ResponseWriter, r *http.Request, serve func(*feed)) {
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
	f := &feed{Site: s, conn: conn, last: map[string][]byte{}, shows: make(chan showing, 1)}
	if q := r.URL.Query(); q.Has("conversation") {
		f.View = &session.View{Conversation: q.Get("conversation"), Around: number(q.Get("around"))}
	}
	f.ctx, f.stop = context.WithCancel(s.ctx)
	defer f.stop()
	s.workers.Go(f.read)
	serve(f)
}

func (s *Site) events(w http.ResponseWriter, r *http.Request) {
	s.withFeed(w, r, func(f *feed) {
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
			_ = f.conn.Close(websocket.StatusPolicyViolation, "there is no such vertex") // The page falls back on the first.
			return
		}
		f.follow(caller{User: one.Host()}, one)
	})
}

func (f *feed) read() {
	defer f.stop()
	for {
		_, message, err := f.conn.Read(f.ctx)
		if err != nil {
			return
		}
		var shown showing
		if json.Unmarshal(message, &shown) != nil {
			shown = showing{Panel: string(message)}
		}
		select {
		case <-f.shows:
		default:
		}
		f.shows <- shown
	}
}

func (f *feed) ping() {
	for {
		select {
		case <-time.After(pingEvery):
		case <-f.ctx.Done():
			return
		}
		ctx, cancel := context.WithTimeout(f.ctx, stalled)
		if f.conn.Ping(ctx) != nil {
			f.stop()
		}
		cancel()
	}
}

// follow tells the page of the chat and, if it has a seat and so is the host's, of the network.
func (f *feed) follow(c caller, one *seat) {
	var (
		changed          <-chan struct{}
		rested, surveyed time.Time
		flights          uint64 = math.MaxUint64
	)
	if one == nil {
		f.workers.Go(f.ping)
	}
	f.send("limits", map[string]int64{"file": c.maxFile()})
	ticker := time.NewTicker(breath)
	defer ticker.Stop()
	for {
		if start := time.Now(); (changed == nil || isClosed(changed)) && !start.Before(rested) {
			update := c.Look(f.View)
			if update.Self.Guest != c.Guest() { // The host has removed it.
				return
			}
			// However many pages there are, and whatever they ask for, the session gets its turn.
			changed, rested = update.Changed, time.Now().Add(min(max(10*time.Since(start), breath/2), time.Second))
			f.sendChat(update)
		}
		if one != nil && time.Since(surveyed) >= surveyEvery {
			f.survey(one)
			surveyed = time.Now()
		}
		if f.Lab != nil {
			latest, next := f.Lab.Flights(flights)
			flights = next
			if len(latest) > 0 && f.Panel == "network" {
				f.send("flights", latest)
			}
		}
		select {
		case <-ticker.C:
		case shown := <-f.shows:
			if shown.Panel != f.Panel {
				surveyed = time.Time{}
			}
			f.Panel, f.View, changed = shown.Panel, cmp.Or(shown.View, f.View), nil
		case <-f.ctx.Done():
			return
		}
	}
}

// sendChat leaves out the entries that the page has. A page drops those outside the window.
func (f *feed) sendChat(update session.Update) {
	had := f.entries
	f.entries = make(map[int64]session.Entry, len(update.Entries))
	update.Entries = slices.DeleteFunc(update.Entries, func(e session.Entry) bool {
		f.entries[e.ID] = e
		return reflect.DeepEqual(had[e.ID], e)
	})
	f.send("chat", update)
}

func isClosed(c <-chan struct{}) bool {
	select {
	case <-c:
		return true
	default:
		return false
	}
}

func (f *feed) survey(one *seat) {
	if f.Door != nil {
		f.send("guests", f.Door.list())
	}
	if f.Lab != nil {
		state := f.Lab.State()
		for i, other := range f.everySeat() {
			state.Vertices[i].Unread = other.Unread()
		}
		f.send("lab", state)
	}
	f.send("network", survey.NetworkOf(one.Node()))
	switch f.Panel {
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
