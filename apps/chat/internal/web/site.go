// Package web serves the chat's page, and connects it to the sessions behind it.
package web

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"net/http"
	"strconv"
	"sync"
	"time"

	"github.com/mchannel-go/manet/apps/chat/internal/lab"
	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/apps/chat/internal/survey"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel"
)

// Site is the page and all behind it: one session, or one for each vertex of a Lab.
// Set its fields before [Site.Open].
type Site struct {
	Page fs.FS
	// Config is for every session. Its folder is each node's own.
	Config session.Config
	Lab    *lab.Lab
	// Door, if set, lets in the guests of the first node.
	Door *Door
	// Start, if set, starts the node once the page has a name for it, for which it
	// offers Suggestion.
	Start      func(name string) (*mchannel.Node, error)
	Suggestion string

	token   string
	shared  []*survey.Meter // Of the whole network.
	ctx     context.Context
	cancel  func()
	workers sync.WaitGroup

	mu      sync.Mutex
	seats   []*seat
	node    *mchannel.Node // What Start gave, though its session may have failed to open.
	started chan struct{}  // Closed once there are seats.
}

// seat is one node that the page can be.
type seat struct {
	*session.Session
	meters []*survey.Meter
}

// Open seats the nodes, of which there are none if Start is set. It returns the
// handler, and the path and query at which that serves the page.
func (s *Site) Open(nodes []*mchannel.Node) (handler http.Handler, address string, err error) {
	s.token, s.started = rand.Text(), make(chan struct{})
	s.ctx, s.cancel = context.WithCancel(context.Background())
	if s.Lab != nil {
		s.shared = append(s.shared, s.Lab.Meter())
	}
	if len(nodes) > 0 {
		if err := s.seat(nodes...); err != nil {
			s.Close()
			return nil, "", err
		}
	}
	s.workers.Go(s.tick)
	return s.guard(s.routes()), "/?token=" + s.token, nil
}

func (s *Site) seat(nodes ...*mchannel.Node) (err error) {
	var seats []*seat
	defer func() {
		for _, one := range seats {
			if err != nil {
				one.Close()
			}
		}
	}()
	for _, node := range nodes {
		config := s.Config
		config.Dir = friend.Of(node).Home().Dir
		opened, err := session.Open(node, config)
		if err != nil {
			return err
		}
		seats = append(seats, &seat{opened, survey.MetersOf(node)})
	}
	if s.Door != nil {
		if err := s.Door.open(s, seats[0].Session); err != nil {
			return err
		}
	}
	s.seats = seats
	close(s.started)
	return nil
}

// Close ends the page's connections and the sessions. Start is not called after it.
func (s *Site) Close() {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	s.workers.Wait()
	s.Door.close()
	for _, one := range s.everySeat() {
		one.Close()
	}
	if s.Lab != nil {
		s.Lab.Close()
	}
}

// Undelivered returns the first loss of any session.
func (s *Site) Undelivered() (err error) {
	for _, one := range s.everySeat() {
		err = cmp.Or(err, one.Undelivered())
	}
	return err
}

func (s *Site) everySeat() []*seat {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.seats
}

// seatOf returns the seat that the parameter "as" names, by default the first.
func (s *Site) seatOf(r *http.Request) (*seat, error) {
	seats, as := s.everySeat(), r.URL.Query().Get("as")
	if len(seats) == 0 {
		return nil, errors.New("the chat has not started yet")
	} else if as == "" {
		return seats[0], nil
	}
	vertex, err := strconv.Atoi(as)
	if err != nil || vertex < 1 || vertex > len(seats) {
		return nil, fmt.Errorf("there is no vertex %q; they are 1 to %d", as, len(seats))
	}
	return seats[vertex-1], nil
}

// tick does the upkeep, whether or not a page is open.
func (s *Site) tick() {
	ticker := time.NewTicker(time.Second)
	defer ticker.Stop()
	for {
		for _, m := range s.shared {
			m.Sample(time.Now())
		}
		for _, one := range s.everySeat() {
			one.Tidy()
			for _, m := range one.meters {
				m.Sample(time.Now())
			}
		}
		s.Door.tend()
		select {
		case <-ticker.C:
		case <-s.ctx.Done():
			return
		}
	}
}

// caller is who has made a request: the host, or a guest with its limits.
type caller struct {
	session.User
	*visit
}

type handler func(c caller, w http.ResponseWriter, r *http.Request)

// commonRoutes are those of both the host and the guests. None of them gets more than a User.
func (s *Site) commonRoutes(as func(handler) http.HandlerFunc) *http.ServeMux {
	mux := http.NewServeMux()
	mux.HandleFunc("POST /files", as(upload))
	mux.HandleFunc("GET /files/{entry}", as(download))
	mux.HandleFunc("GET /receipt/{entry}", as(receipt))
	mux.HandleFunc("GET /search", as(search))
	mux.HandleFunc("GET /", s.asset)
	return mux
}

func (s *Site) routes() http.Handler {
	seated := func(h func(*seat, http.ResponseWriter, *http.Request)) http.HandlerFunc {
		return func(w http.ResponseWriter, r *http.Request) {
			if one, err := s.seatOf(r); !refused(w, err) {
				h(one, w, r)
			}
		}
	}
	mux := s.commonRoutes(func(h handler) http.HandlerFunc {
		return seated(func(one *seat, w http.ResponseWriter, r *http.Request) { h(caller{User: one.Host()}, w, r) })
	})
	mux.HandleFunc("GET /events", s.events)
	mux.HandleFunc("POST /do/{command}", func(w http.ResponseWriter, r *http.Request) { command(w, r, s.do) })
	mux.HandleFunc("GET /export/{format}", seated(exportNetwork))
	mux.HandleFunc("GET /transcript/{format}", seated(transcript))
	mux.HandleFunc("GET /member/{id}", seated(member))
	if s.Door != nil {
		mux.HandleFunc("GET /invitation", s.Door.picture)
	}
	return mux
}
