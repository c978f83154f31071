package web

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strings"

	"github.com/mchannel-go/manet/apps/chat/internal/session"
	"github.com/mchannel-go/manet/internal/data/textfile"
	"github.com/mchannel-go/manet/internal/proto/limits"
)

// request has the arguments of every command.
type request struct {
	Name, Passphrase, Conversation, Member, Key, Text string
	Entry, Reply                                      int64
	A, B                                              int
	Near, On                                          bool
	Loss                                              float64
}

// command answers with the key of the conversation to open, if any, or with a refusal.
func command(w http.ResponseWriter, r *http.Request, do func(*http.Request, request) (string, error)) {
	const maxRequest = 64 * session.MaxText // So that a text too long gets its own error.
	var q request
	var key string
	err := json.NewDecoder(http.MaxBytesReader(w, r.Body, maxRequest)).Decode(&q)
	if err != nil {
		err = fmt.Errorf("reading the request: %w", err)
	} else {
		key, err = do(r, q)
	}
	if !refused(w, err) {
		w.Header().Set("Content-Type", "text/plain; charset=utf-8")
		fmt.Fprint(w, key)
	}
}

// refusal is an error with another status than 400.
type refusal struct {
	error
	status int
}

// refused answers with an error's sentence, if there is one.
func refused(w http.ResponseWriter, err error) bool {
	if err != nil {
		why := refusal{err, http.StatusBadRequest}
		errors.As(err, &why)
		http.Error(w, err.Error(), why.status)
	}
	return err != nil
}

// do runs the commands that a guest has too.
func (c caller) do(command string, q request) error {
	switch command {
	case "say":
		if err := c.affordMessage(); err != nil {
			return err
		}
		return c.Say(session.Address{Conversation: q.Conversation, Near: q.Near, Reply: q.Reply}, q.Text)
	case "read":
		c.Read(q.Conversation, q.Entry)
		return nil
	case "draft":
		return c.Draft(q.Conversation, q.Text)
	case "take":
		return c.Take(q.Entry, c.affordFile)
	}
	return fmt.Errorf("there is no command %q here", command)
}

// do runs the host's commands.
func (s *Site) do(r *http.Request, q request) (key string, err error) {
	command := r.PathValue("command")
	if command == "start" {
		return "", s.start(strings.TrimSpace(q.Name))
	}
	one, err := s.seatOf(r)
	if err != nil {
		return "", err
	}
	switch emulated := s.Lab != nil; {
	case command == "join":
		return one.Join(textfile.Trim(q.Name), q.Passphrase)
	case command == "talk":
		return one.Talk(q.Member, q.Key)
	case command == "leave":
		err = one.Leave(q.Conversation)
	case command == "verify", command == "accept":
		err = one.Trust(q.Key, command == "verify")
	case command == "share" && s.Door != nil:
		err = one.ShareGroup(q.Conversation, q.On)
	case command == "renew" && s.Door != nil:
		err = one.Renew()
	case command == "dismiss" && s.Door != nil:
		err = one.Dismiss(q.Member)
	case command == "decline":
		err = one.Decline(q.Entry)
	case command == "link" && emulated:
		err = s.Lab.SetLink(q.A, q.B, q.On)
	case command == "radio" && emulated:
		err = s.Lab.SetRadio(q.A, q.On)
	case command == "loss" && emulated:
		err = s.Lab.SetLoss(q.Loss)
	default:
		err = caller{User: one.Host()}.do(command, q)
	}
	return "", err
}

func (s *Site) start(name string) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case len(s.seats) > 0 || s.ctx.Err() != nil:
		return errors.New("the chat has started already")
	case name == "":
		return errors.New("type the name that others will see")
	case len(name) > limits.Name:
		return fmt.Errorf("the name has %d bytes, and the limit is %d", len(name), limits.Name)
	}
	if s.node == nil {
		node, err := s.Start(name)
		if err != nil {
			return err
		}
		s.node = node
	}
	return s.seat(s.node)
}
