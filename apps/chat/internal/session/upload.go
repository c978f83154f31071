package session

import (
	"context"
	"crypto/sha256"
	"fmt"
	"math/rand/v2"
	"slices"

	"github.com/mchannel-go/manet/internal/data/bytesize"
	"github.com/mchannel-go/manet/mchannel"
)

const (
	// A message waits behind at most window chunks of a file.
	chunkSize = 16 << 10
	window    = 4

	maxUploads = 64  // At once.
	maxTakers  = 256 // That are listed for one file.
)

type upload struct{ cancel func() }

// Share queues a file, as Say does a message. It keeps data.
func (s *Session) Share(key, name string, data []byte, near bool) error {
	if len(data) > MaxFile {
		return fmt.Errorf("the file has %s, which is over the limit of %d MiB", bytesize.Format(int64(len(data))), MaxFile>>20)
	}
	sum := sha256.Sum256(data)
	p := packet{Kind: kindFile, File: rand.Uint64(), Name: fileName(name), Size: int64(len(data)), Sum: sum[:]}
	s.mu.Lock()
	defer s.mu.Unlock()
	e, err := s.queue(key, near, p)
	if err != nil {
		return err
	}
	f := &file{key: fileKey{id: p.File}, entry: e, only: s.conversations[key].with.ID, uploads: map[string]*upload{}}
	f.ctx, f.cancel = context.WithCancel(s.ctx)
	e.file, e.File = f, File{Name: p.Name, Size: p.Size, State: complete, Large: p.Size > smallFile, Picture: pictureType(data)}
	s.files[f.key] = f
	s.keep(f, data)
	return nil
}

// push sends a small file to all who were told of it.
func (s *Session) push(to audience, f *file) {
	e := f.entry
	err := s.stream(f.ctx, to, f, 0, func(end int64, r mchannel.Receipt) {
		if r.Reached > 0 && end > e.File.Have {
			e.File.Have = end
			s.touch(e)
		}
		if end == e.File.Size {
			s.record(e, r)
		}
	})
	if err != nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		s.undelivered(e, err)
	}
}

// wanted starts sending a file to one member, in place of any earlier try.
func (s *Session) wanted(g *group, m mchannel.Member, p packet) {
	refuse := func() { _ = s.tell(g, m, packet{Kind: kindRefuse, File: p.File}) } // The member can stop waiting itself.
	f := s.files[fileKey{id: p.File}]
	if f == nil || f.only != "" && f.only != m.ID() || p.Offset >= f.entry.File.Size || s.uploads >= maxUploads {
		refuse()
		return
	}
	f.stopUpload(m.ID())
	ctx, cancel := context.WithCancel(f.ctx)
	u, taker := &upload{cancel}, Taker{Person: personOf(m), Have: p.Offset}
	f.uploads[m.ID()] = u
	s.uploads++
	s.showTaker(f, taker)
	s.work(func() {
		defer cancel()
		err := s.stream(ctx, audience{g.channel, mchannel.To(m)}, f, p.Offset, func(end int64, r mchannel.Receipt) {
			if f.uploads[m.ID()] == u && r.Reached > 0 && end > taker.Have {
				taker.Have = end
				s.showTaker(f, taker)
			}
		})
		s.mu.Lock()
		defer s.mu.Unlock()
		s.uploads--
		if err != nil && ctx.Err() == nil {
			refuse()
		}
		if f.uploads[m.ID()] == u {
			delete(f.uploads, m.ID())
			taker.Stopped = taker.Have < f.entry.File.Size
			s.showTaker(f, taker)
		}
	})
}

func (f *file) stopUpload(member string) {
	if u := f.uploads[member]; u != nil {
		u.cancel()
	}
}

func (s *Session) showTaker(f *file, t Taker) {
	takers := slices.Clone(f.entry.File.Takers)
	if i := slices.IndexFunc(takers, func(other Taker) bool { return other.ID == t.ID }); i >= 0 {
		takers[i] = t
	} else if len(takers) < maxTakers {
		takers = append(takers, t)
	}
	f.entry.File.Takers = takers
	s.touch(f.entry)
}

// stream sends a file from offset on, and returns when every chunk has arrived
// somewhere or cannot. It calls progress, with the lock held, as chunks get further.
// One member's acknowledgement frees a place in the window, so that another who is
// out of reach does not hold up the group.
func (s *Session) stream(ctx context.Context, to audience, f *file, offset int64, progress func(end int64, r mchannel.Receipt)) error {
	places := make(chan struct{}, window)
	wait := func() error {
		select {
		case places <- struct{}{}:
			return nil
		case <-ctx.Done():
			return ctx.Err()
		}
	}
	for {
		if err := wait(); err != nil {
			return err
		}
		s.mu.Lock()
		data, kept := f.blob.bytes()
		s.mu.Unlock()
		if !kept {
			return errNoFile
		}
		end, freed := min(offset+chunkSize, int64(len(data))), false
		track := mchannel.Track(func(r mchannel.Receipt) {
			s.mu.Lock()
			defer s.mu.Unlock()
			progress(end, r)
			if !freed && (r.Reached > 0 || r.Done) {
				freed = true
				<-places
			}
		})
		if err := to.send(ctx, packet{Kind: kindChunk, File: f.key.id, Offset: offset, Data: data[offset:end]}, track); err != nil {
			return err
		}
		offset = end
		if end == int64(len(data)) {
			break
		}
	}
	for range window {
		if err := wait(); err != nil {
			return err
		}
	}
	return nil
}
