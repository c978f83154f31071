package session

import (
	"context"
	"io"
	"slices"

	"github.com/mchannel-go/manet/mchannel"
)

const (
	// A message waits behind at most window chunks of a file.
	chunkSize = 16 << 10
	window    = 4

	maxUploads = 64  // At once.
	maxTakers  = 256 // That are listed for one file.
)

// uploadKey names a file of this node's, and the id of the member that it goes to.
type uploadKey struct {
	taker  string
	number uint64
}

type upload struct {
	group  *group
	cancel func()
}

// push sends a small file to all who were told of it, and tracks its last chunk.
func (s *Session) push(c *conversation, to audience, r *record, track func(mchannel.Receipt)) {
	err := s.stream(c.ctx, to, r, 0, func(end int64, receipt mchannel.Receipt) {
		if end == r.File.Size {
			track(receipt)
		}
	})
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.undelivered(c, r.ID, err)
	}
}

// admits reports whether a message is from somebody who may have a conversation's files.
func (c *conversation) admits(g *group, m mchannel.Message) bool {
	if p := c.Peer; p != nil {
		return p.Key == m.SealedBy && (!p.Key.IsZero() || p.Node.ID() == m.From.ID())
	}
	return c.Group == g
}

// wanted starts sending a file to one member, in place of any earlier try.
func (s *Session) wanted(g *group, m mchannel.Message, p packet) {
	refuse := func() { _ = s.tell(g, m.From, packet{Kind: kindRefuse, File: p.File}) } // The member can stop waiting itself.
	key := uploadKey{m.From.ID(), p.File}
	s.stopUpload(key)
	r, c := s.byRef(fileRef(p.File))
	if r == nil || !c.admits(g, m) || p.Offset >= r.File.Size || len(s.uploads) >= maxUploads {
		refuse()
		return
	}
	ctx, cancel := context.WithCancel(c.ctx)
	u, taker := &upload{g, cancel}, Taker{Person: personOf(m.From, m.SealedBy), Have: p.Offset}
	s.uploads[key] = u
	s.showTaker(r.ID, taker)
	s.work(func() {
		err := s.stream(ctx, g.to(m.From), r, p.Offset, func(end int64, receipt mchannel.Receipt) {
			if s.uploads[key] == u && receipt.Reached > 0 && end > taker.Have {
				taker.Have = end
				s.showTaker(r.ID, taker)
			}
		})
		s.mu.Lock()
		defer s.mu.Unlock()
		if err != nil && ctx.Err() == nil {
			refuse()
		}
		if s.uploads[key] == u {
			s.stopUpload(key)
		}
	})
}

func (s *Session) stopUpload(key uploadKey) {
	if u := s.uploads[key]; u != nil {
		u.cancel()
		delete(s.uploads, key)
		s.touch()
	}
}

func (s *Session) showTaker(id int64, t Taker) {
	s.edit(id, func(r *record) {
		takers := &r.File.Takers
		if i := slices.IndexFunc(*takers, func(other Taker) bool { return other.ID == t.ID }); i >= 0 {
			(*takers)[i] = t
		} else if len(*takers) < maxTakers {
			*takers = append(*takers, t)
		}
	})
}

// stream sends a file from offset on, and returns when every chunk has arrived
// somewhere or cannot. It calls progress, with the lock held, as chunks get further.
// One member's acknowledgement frees a place in the window, so that another who is
// out of reach does not hold up the group.
func (s *Session) stream(ctx context.Context, to audience, r *record, offset int64, progress func(end int64, r mchannel.Receipt)) error {
	content, err := s.files.Open(r.Content)
	if err != nil {
		return err
	}
	defer content.Close()
	if _, err := content.Seek(offset, io.SeekStart); err != nil {
		return err
	}
	places := make(chan struct{}, window)
	wait := func() error {
		select {
		case places <- struct{}{}:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for offset < r.File.Size {
		if err := wait(); err != nil {
			return err
		}
		end, freed := min(offset+chunkSize, r.File.Size), false
		data := make([]byte, end-offset)
		if _, err := io.ReadFull(content, data); err != nil {
			return err
		}
		track := s.tracking(func(receipt mchannel.Receipt) {
			progress(end, receipt)
			if !freed && (receipt.Reached > 0 || receipt.Done) {
				freed = true
				<-places
			}
		})
		if err := to.send(ctx, packet{Kind: kindChunk, File: r.Number, Offset: offset, Data: data}, track); err != nil {
			return err
		}
		offset = end
	}
	for range window {
		if err := wait(); err != nil {
			return err
		}
	}
	return nil
}
