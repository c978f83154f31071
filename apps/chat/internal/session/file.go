package session

import (
	"bytes"
	"crypto/sha256"
	"io"
	"net/http"
	"slices"

	"github.com/mchannel-go/manet/apps/chat/internal/archive"
)

// The states of a File.
const (
	offered   = "offered"
	receiving = "receiving"
	complete  = "complete"
	declined  = "declined"
	failed    = "failed"
	dropped   = "dropped" // From the archive, to make room.
)

// File is what the page shows of a file.
type File struct {
	Name    string `json:"name"`
	Size    int64  `json:"size"`
	State   string `json:"state"`
	Problem string `json:"problem,omitempty"`
	// Large is set if receivers are asked first.
	Large bool `json:"large"`
	// Have counts the bytes of another's file that have arrived.
	Have int64 `json:"have"`
	// Picture is the media type, if the content is a picture that cannot hold a script.
	Picture string `json:"picture,omitempty"`
	// Preview says that a small picture of it came with the offer.
	Preview bool `json:"preview,omitempty"`
	// Takers are the members who asked for a file of one's own.
	Takers []Taker `json:"takers,omitempty"`
}

// Taker is a member's progress with a file.
type Taker struct {
	Person
	Have    int64 `json:"have"`
	Stopped bool  `json:"stopped"`
}

// announced gives a record the file of a packet, with its content if that is there too.
func (s *Session) announced(r *record, p packet) {
	r.Number, r.Sum, r.File = p.File, p.Sum, File{Name: p.Name, Size: p.Size, State: offered, Large: p.Size > smallFile}
	if p.Preview != nil && r.File.Large {
		r.Preview, _ = s.files.Add(p.Preview) // The offer stands without it.
	}
	if sum := sha256.Sum256(p.Data); int64(len(p.Data)) != p.Size || !bytes.Equal(sum[:], p.Sum) {
		return
	}
	var err error
	r.Content, err = s.files.Add(p.Data)
	if err != nil {
		r.File.State, r.File.Problem = failed, err.Error()
	} else {
		r.File.State, r.File.Have, r.File.Picture = complete, p.Size, pictureType(p.Data)
	}
}

// fileOf adds what has become of a record's file: room was needed, or a restart ended a transfer.
func (s *Session) fileOf(r *record) File {
	f := r.File
	f.Preview, f.Takers = s.files.Has(r.Preview), slices.Clone(f.Takers)
	switch {
	case (f.State == complete || r.Own) && !s.files.Has(r.Content):
		f.State = dropped
	case f.State == receiving && s.downloads[r.fileKey()] == nil:
		f.State, f.Problem = failed, "the chat was closed"
	}
	for i, t := range f.Takers {
		f.Takers[i].Stopped = t.Have < f.Size && s.uploads[uploadKey{t.ID, r.Number}] == nil
	}
	return f
}

func (s *Session) dropFile(r *record) {
	if r.Kind != kindFile {
		return
	}
	s.stopDownload(r)
	for _, t := range r.File.Takers {
		s.stopUpload(uploadKey{t.ID, r.Number})
	}
	s.files.Remove(r.Content, r.Preview)
}

// Content returns the whole file of an entry, or its preview, to read and to close.
func (u User) Content(id int64, preview bool) (File, io.ReadSeekCloser, error) {
	u.s.mu.Lock()
	defer u.s.mu.Unlock()
	r, _, err := u.entry(id)
	if err != nil || !preview && r.File.State != complete {
		return File{}, nil, archive.ErrGone
	}
	if preview {
		r.Content, r.File.Picture = r.Preview, "image/jpeg"
	}
	content, err := u.s.files.Open(r.Content)
	if err != nil {
		return File{}, nil, archive.ErrGone // The cause would tell a guest of the host's folders.
	}
	return r.File, content, nil
}

// sniffed is how much of a file pictureType looks at.
const sniffed = 512

// pictureType goes by the content, never by what the sender calls it.
func pictureType(data []byte) string {
	switch kind := http.DetectContentType(data); kind {
	case "image/png", "image/jpeg", "image/gif", "image/webp":
		return kind
	}
	return ""
}
