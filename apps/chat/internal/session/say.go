package session

import (
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"

	"github.com/mchannel-go/manet/internal/data/bytesize"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// Address says where a message goes.
type Address struct {
	Conversation string
	// Near limits it to the neighbours that are there now.
	Near bool
	// Reply is the entry that it answers, if any.
	Reply int64
}

// Say sends a message, or keeps it until it can be sent.
func (u User) Say(to Address, text string) error {
	switch {
	case strings.TrimSpace(text) == "":
		return errors.New("the message is empty")
	case len(text) > MaxText:
		return fmt.Errorf("the message has %s, which is over the limit of %s; send it as a file", bytesize.Format(int64(len(text))), bytesize.Format(MaxText))
	}
	return u.post(to, &record{Entry: Entry{Kind: kindText, Text: strings.ToValidUTF8(text, "\uFFFD")}}, nil)
}

// Share is Say for a file. The preview is a small JPEG of it, or nil.
func (u User) Share(to Address, name string, data, preview []byte) (err error) {
	if len(data) > MaxFile {
		return fmt.Errorf("the file has %s, which is over the limit of %d MiB", bytesize.Format(int64(len(data))), MaxFile>>20)
	}
	sum, files := sha256.Sum256(data), u.s.files
	r := &record{Number: rand.Uint64(), Sum: sum[:], Entry: Entry{Kind: kindFile, File: File{
		Name: fileName(name), Size: int64(len(data)), State: complete, Large: len(data) > smallFile, Picture: pictureType(data),
	}}}
	r.Content, err = files.Add(data)
	if err == nil && r.File.Large && isPreview(preview) {
		r.Preview, err = files.Add(preview)
	}
	if r.File.Large {
		data = nil
	}
	if err == nil {
		err = u.post(to, r, data)
	}
	if err != nil {
		files.Remove(r.Content, r.Preview)
	}
	return err
}

// post puts a record into a journal, with a small file's content, or else into the outbox.
func (u User) post(to Address, r *record, content []byte) error {
	s := u.s
	s.mu.Lock()
	defer s.mu.Unlock()
	c, err := u.conversation(to.Conversation)
	if err != nil {
		return err
	}
	r.Own, r.At, r.From, r.Near = true, now(), u.person(), to.Near && c.Group != nil
	if quoted, in := s.entry(to.Reply); in == c && quoted.isMessage() {
		r.Quote, r.Reply = quoted.quote(), quoted.Ref
	}
	p := s.packetOf(r)
	p.Data = content
	var ids []journal.ID
	var queued bool
	if g := c.Group; g == nil {
		c.Peer.Chosen, r.Lack = true, []Person{c.Peer.person()}
		ids, err = s.appendPrivate(c.Peer, r, p)
	} else if !r.Near {
		ids, err = g.journal.Append(p.encode())
		r.Lack = g.plainMembers()
		// Whoever comes first to a group with nobody in reach may have no journal.
		queued = len(r.Lack) > 0 || !g.any(func(m *member) bool { return m.here })
	}
	switch {
	case err != nil:
		return err
	case ids != nil:
		r.Ref = ids[0].String()
	case len(c.Outbox) >= maxWaiting:
		return fmt.Errorf("%d messages are waiting already; try again once they have gone", maxWaiting)
	default:
		queued = true
	}
	s.add(c, r)
	if queued {
		s.queue(c, r)
	}
	if queued || r.File.Large { // The journal does not have all of these.
		_ = s.save() // It is on its way all the same, and the page shows the failure.
	}
	return nil
}

// appendPrivate returns no id if the peer has to be met, since it has no journal or no key.
func (s *Session) appendPrivate(to *peer, r *record, p packet) ([]journal.ID, error) {
	g, m := s.route(to)
	if g == nil || to.Key.IsZero() || !m.Keeps || m.plain {
		return nil, nil
	}
	to.Via, r.Via = g.Name, g.Name
	return g.journal.AppendTo(to.Key, p.encode())
}
