package session

import (
	"context"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"testing/synctest"
	"time"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

const room = "#room"

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// rig is three users in a row, on links of 2 Mbit/s and in fake time.
type rig struct {
	*testing.T
	network       *emulator.Network
	ana, ben, eva *Session // One that is nil has no chat.
}

func inRig(t *testing.T, config mchannel.Config, test func(r *rig)) {
	t.Parallel()
	synctest.Test(t, func(t *testing.T) {
		g := must(topology.Line(3))
		for i, name := range []string{"ana", "ben", "eva"} {
			g.Vertices[i].Label = name
		}
		for i := range g.Links {
			g.Links[i].Settings.Bandwidth = 2e6
		}
		r := &rig{T: t, network: must(emulator.New(g, emulator.Config{Paced: true, Node: config}))}
		defer r.network.Close()
		for i, s := range r.sessions() {
			*s = must(Open(r.network.Node(i+1), Config{Group: "room"}))
			defer func() {
				if *s != nil {
					(*s).Close()
				}
			}()
		}
		r.untilAllMeet()
		test(r)
	})
}

func (r *rig) sessions() []**Session { return []**Session{&r.ana, &r.ben, &r.eva} }

func (r *rig) until(what string, done func() bool) {
	r.Helper()
	for end := time.Now().Add(5 * time.Minute); !done(); time.Sleep(20 * time.Millisecond) {
		if time.Now().After(end) {
			r.Fatalf("never: %s", what)
		}
	}
}

func (r *rig) untilAllMeet() {
	r.Helper()
	time.Sleep(time.Second)
	r.until("all are there", func() bool {
		return !slices.ContainsFunc(r.sessions(), func(s **Session) bool { return *s != nil && len(here(*s)) < 2 })
	})
}

// keepOnDisk starts all afresh, each with a folder.
func (r *rig) keepOnDisk() {
	for i, s := range r.sessions() {
		(*s).config.Dir = r.TempDir()
		*s = r.restart(i+1, *s)
	}
	r.untilAllMeet()
}

// restart goes on from the folder as it is now, as after a loss of power.
func (r *rig) restart(vertex int, s *Session) *Session {
	synctest.Wait()
	config := s.config
	config.Dir = filepath.Join(r.TempDir(), "state")
	must(0, os.CopyFS(config.Dir, os.DirFS(s.config.Dir)))
	r.network.Crash(vertex)
	s.Close()
	return must(Open(must(r.network.Restart(vertex)), config))
}

// plainEva replaces eva's chat by a program without a journal.
func (r *rig) plainEva() *mchannel.Channel {
	must(0, r.eva.Leave(room))
	r.eva.Close()
	r.eva = nil
	channel := must(r.network.Node(3).Join("room"))
	r.untilAllMeet()
	return channel
}

func look(s *Session) Update { return s.Host().Look(nil) }

func described(s *Session, key string) Conversation {
	all := look(s).Conversations
	if i := slices.IndexFunc(all, func(c Conversation) bool { return c.Key == key }); i >= 0 {
		return all[i]
	}
	return Conversation{}
}

func here(s *Session) []Person {
	return slices.DeleteFunc(described(s, room).Members, func(p Person) bool { return p.Away })
}

func ofKind(s *Session, kind string) []Entry {
	return slices.DeleteFunc(look(s).Entries, func(e Entry) bool { return e.Kind != kind })
}

func last(s *Session, kind string) Entry {
	if all := ofKind(s, kind); len(all) > 0 {
		return all[len(all)-1]
	}
	return Entry{}
}

func texts(s *Session) (all []string) {
	for _, e := range ofKind(s, kindText) {
		all = append(all, e.Text)
	}
	return all
}

// shows waits for as many texts, which must then be those.
func (r *rig) shows(s *Session, want ...string) {
	r.Helper()
	r.until("the texts are there", func() bool { return len(texts(s)) >= len(want) })
	if got := texts(s); !slices.Equal(got, want) {
		r.Fatalf("the texts are %q, want %q", got, want)
	}
}

func say(s *Session, key, text string) { must(0, s.Host().Say(Address{Conversation: key}, text)) }

func (s *Session) room() *group {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.groupNamed("room")
}

// forge sends on the plain channel a packet that a session would not.
func forge(s *Session, p packet, scope mchannel.SendOption) {
	must(0, audience{s.room().journal.Channel(), scope}.send(context.Background(), p, mchannel.SendOption{}))
}
