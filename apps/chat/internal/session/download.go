package session

import (
	"bytes"
	"crypto/sha256"
	"errors"
	"hash"

	"github.com/mchannel-go/manet/mchannel"
)

// maxDownloads bounds the files that are on their way here, or have stopped partway.
const maxDownloads = 1024

// fileKey names another node's file.
type fileKey struct {
	sender string
	number uint64
}

func (r *record) fileKey() fileKey { return fileKey{r.From.ID, r.Number} }

// download is a file that comes in chunks. It outlasts a failure, so that the rest can be asked for.
type download struct {
	entry  int64
	group  *group
	sender mchannel.Member
	hash   hash.Hash
}

// begin readies a record's file for chunks. What has arrived in this run is kept.
func (s *Session) begin(r *record, g *group, sender mchannel.Member) {
	d := s.downloads[r.fileKey()]
	if d == nil || d.entry != r.ID || !s.files.Has(r.Content) {
		s.files.Remove(r.Content)
		d, r.Content, r.File.Have = &download{entry: r.ID, hash: sha256.New()}, s.files.Reserve(r.File.Size), 0
	}
	for key := range s.downloads {
		if len(s.downloads) >= maxDownloads {
			delete(s.downloads, key)
		}
	}
	d.group, d.sender, s.downloads[r.fileKey()] = g, sender, d
	r.File.State, r.File.Problem = receiving, ""
	s.put(r)
}

// Take asks its sender for the file of an entry, or for the rest of it, if afford allows its size.
func (u User) Take(id int64, afford func(size int64) error) error {
	s := u.s
	s.mu.Lock()
	defer s.mu.Unlock()
	r, _, err := u.entry(id)
	if err != nil || r.Kind != kindFile {
		return errNoEntry
	}
	if state := s.fileOf(r).State; r.Own || state == complete || state == receiving {
		return nil
	}
	g, m := s.find(s.groupNamed(r.Via), func(m *member) bool { return m.Node.ID() == r.From.ID && (m.here || m.plain) })
	if g == nil {
		return errors.New("only its sender has the file, and is out of reach; try again when you meet")
	}
	if err := afford(r.File.Size); err != nil {
		return err
	}
	s.begin(r, g, m.Node)
	s.want(s.downloads[r.fileKey()])
	return nil
}

func (s *Session) want(d *download) {
	r, _ := s.entry(d.entry)
	if r == nil || r.File.State != receiving {
		return
	}
	if err := s.tell(d.group, d.sender, packet{Kind: kindWant, File: r.Number, Offset: r.File.Have}); err != nil {
		s.fail(d, err.Error())
	}
}

// tell sends a short private packet without waiting, so the caller may hold the lock.
func (s *Session) tell(g *group, to mchannel.Member, p packet) error {
	return g.to(to).send(s.ctx, p, mchannel.NoWait())
}

// Decline turns down the file of an entry, or stops it on its way.
func (s *Session) Decline(id int64) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	r, _ := s.entry(id)
	if r == nil || r.Kind != kindFile {
		return errNoEntry
	}
	if !r.Own && r.File.State != complete {
		s.stopDownload(r)
		s.files.Remove(r.Content)
		r.File.State, r.File.Have = declined, 0
		s.put(r)
	}
	return nil
}

func (s *Session) stopDownload(r *record) {
	if d := s.downloads[r.fileKey()]; d != nil && d.entry == r.ID {
		s.fail(d, "")
		delete(s.downloads, r.fileKey())
	}
}

// chunk passes over what does not come next: after a second want, chunks for the
// first may still be on their way.
func (s *Session) chunk(d *download, p packet) {
	r, _ := s.entry(d.entry)
	if r == nil || r.File.State != receiving || p.Offset != r.File.Have {
		return
	}
	f, size := &r.File, int64(len(p.Data))
	if size > f.Size-f.Have {
		s.fail(d, "it is larger than was announced")
		return
	}
	f.Have += size
	d.hash.Write(p.Data)
	err := s.files.Append(r.Content, p.Data, f.Have == f.Size)
	if err == nil && f.Have == f.Size && !bytes.Equal(d.hash.Sum(nil), r.Sum) {
		err = errors.New("it arrived damaged")
	}
	if err != nil {
		s.files.Remove(r.Content)
		s.fail(d, err.Error())
		return
	}
	if f.Have == f.Size {
		f.State, f.Picture = complete, pictureType(s.files.Read(r.Content, sniffed))
		delete(s.downloads, r.fileKey())
	}
	s.put(r)
}

func (s *Session) fail(d *download, problem string) {
	if r, _ := s.entry(d.entry); r != nil && r.File.State == receiving {
		_ = s.tell(d.group, d.sender, packet{Kind: kindStop, File: r.Number}) // Further chunks are ignored anyway.
		r.File.State, r.File.Problem = failed, problem
		s.put(r)
	}
}

// failFrom ends the transfers from a member.
func (s *Session) failFrom(g *group, m mchannel.Member, problem string) {
	for key, d := range s.downloads {
		if d.group == g && key.sender == m.ID() {
			s.fail(d, problem)
		}
	}
}

// endTransfers ends those to a member too.
func (s *Session) endTransfers(g *group, m mchannel.Member, problem string) {
	s.failFrom(g, m, problem)
	for key, u := range s.uploads {
		if u.group == g && key.taker == m.ID() {
			s.stopUpload(key)
		}
	}
}

// resumeFrom asks a member that has returned again: if it was restarted meanwhile,
// nothing else would end the wait.
func (s *Session) resumeFrom(g *group, m mchannel.Member) {
	for key, d := range s.downloads {
		if d.group == g && key.sender == m.ID() {
			s.want(d)
		}
	}
}
