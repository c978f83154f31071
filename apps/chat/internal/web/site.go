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
	"github.com/mchannel-go/manet/mchannel"
)

// fileBudget is the memory for the files of all sessions together.
const fileBudget = 256 << 20

// Site is the page and all behind it: one session, or one for each vertex of a Lab.
// Set its fields before [Site.Open].
type Site struct {
	Page  fs.FS
	Group string // Which every node joins.
	Lab   *lab.Lab
	// Start, if set, starts the node once the page has a name for it, for which it
	// offers Suggestion.
	Start      func(name string) (*mchannel.Node, error)
	Suggestion string

	token   string
	store   *session.Store
	shared  []*survey.Meter // Of the whole network.
	ctx     context.Context
	cancel  func()
	workers sync.WaitGroup

	mu      sync.Mutex
	seats   []*seat
	started chan struct{} // Closed once there are seats.
}

// seat is one node that the page can be.
type seat struct {
	*session.Session
	meters []*survey.Meter
}

// Open seats the nodes, of which there are none if Start is set. It returns the
// handler, and the path and query at which that serves the page.
func (s *Site) Open(nodes []*mchannel.Node) (handler http.Handler, address string, err error) {
	s.token, s.store, s.started = rand.Text(), session.NewStore(fileBudget), make(chan struct{})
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

func (s *Site) seat(nodes ...*mchannel.Node) error {
	defer close(s.started)
	for _, node := range nodes {
		one := &seat{session.New(node, s.store), survey.MetersOf(node)}
		s.seats = append(s.seats, one)
		if _, err := one.Join(s.Group); err != nil {
			return err
		}
	}
	return nil
}

// Close ends the page's connections and the sessions. Start is not called after it.
func (s *Site) Close() {
	s.mu.Lock()
	s.cancel()
	s.mu.Unlock()
	s.workers.Wait()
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
		select {
		case <-ticker.C:
		case <-s.ctx.Done():
			return
		}
	}
}

func (s *Site) routes() http.Handler {
	mux := http.NewServeMux()
	mux.HandleFunc("GET /events", s.events)
	mux.HandleFunc("POST /do/{command}", s.command)
	mux.HandleFunc("POST /files", s.upload)
	mux.HandleFunc("GET /files/{entry}", s.download)
	mux.HandleFunc("GET /export/{format}", s.export)
	mux.HandleFunc("GET /", s.asset)
	return mux
}
