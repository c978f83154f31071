package session

import (
	"cmp"
	"fmt"
	"time"

	"github.com/mchannel-go/manet/mchannel"
)

// kindPending holds the place of a message whose body has yet to come.
const kindPending = "pending"

// Person is a node, or a guest of one, as the page names it.
type Person struct {
	ID   string `json:"id"`
	Name string `json:"name"`
	// Away is set for a member that is out of reach, and may return.
	Away bool `json:"away,omitempty"`
	// Key is the fingerprint of the key that the node has proved, if it has.
	Key string `json:"key,omitempty"`
	// Trust is what the contacts make of the node's name and key. Guests are not told.
	Trust string `json:"trust,omitempty"`
	// Guest tells a guest from the others of its node, whose name is Host.
	Guest string `json:"guest,omitempty"`
	Host  string `json:"host,omitempty"`
}

func personOf(m mchannel.Member, key mchannel.PublicKey) Person {
	return Person{ID: m.ID(), Name: m.Name(), Key: key.Fingerprint()}
}

func (p Person) withGuest(id, name string) Person {
	p.Guest, p.Host, p.Name = id, p.Name, name
	return p
}

// label names a person in a line of text.
func (p Person) label() string {
	if p.Guest != "" {
		return fmt.Sprintf("%s (guest of %s)", p.Name, p.Host)
	}
	return p.Name
}

// Entry is a line of a conversation.
type Entry struct {
	ID           int64  `json:"id"`
	Conversation string `json:"conversation"`
	// Kind is "text", "file", "pending", or a notice: "joined", "returned", "restarted", "left",
	// "away", "gap" or "unreadable".
	Kind string `json:"kind"`
	// At is when it was written, by its author's clock if that is known, and Arrived when it came
	// here. Both are in Unix milliseconds.
	At      int64 `json:"at"`
	Arrived int64 `json:"arrived"`
	// Timing is "late" if it came much later, or "clock" if one of the two clocks is plainly wrong.
	Timing string `json:"timing,omitempty"`
	From   Person `json:"from,omitzero"`
	Mine   bool   `json:"mine,omitempty"`
	Text   string `json:"text,omitempty"`
	Quote  Quote  `json:"quote,omitzero"`
	// Near is set if it was for the sender's neighbours only.
	Near     bool     `json:"near,omitempty"`
	Delivery Delivery `json:"delivery,omitzero"`
	File     File     `json:"file,omitzero"`
	// A notice is about Count members, the first few of which are in Names.
	Names []string `json:"names,omitempty"`
	Count int      `json:"count,omitempty"`
}

// Quote is the start of the message that another answers.
type Quote struct {
	// Entry is zero if that message is not here. Name and Text are then the answerer's word.
	Entry int64  `json:"entry,omitempty"`
	Name  string `json:"name"`
	Text  string `json:"text"`
}

// record is an entry as the archive has it. [User.show] makes of it what one user sees.
type record struct {
	Entry
	// Own says that it was written on this node, by the host or a guest.
	Own bool `json:"own,omitempty"`
	// Ref is its id in the journal of the group Via, if it is in one, and Reply that of the quoted one.
	Ref   string `json:"ref,omitempty"`
	Via   string `json:"via,omitempty"`
	Reply string `json:"reply,omitempty"`
	// Messages is the conversation's count with this one, and Weight what it was last charged.
	Messages int   `json:"messages"`
	Weight   int64 `json:"weight"`
	// Have and Lack are the receipt, apart from what a group's roster tells.
	Have []Person `json:"have,omitempty"`
	Lack []Person `json:"lack,omitempty"`
	// A file has the Number and the Sum that were announced, and Content and Preview name the
	// archive's files.
	Number  uint64 `json:"number,omitempty"`
	Sum     []byte `json:"sum,omitempty"`
	Content string `json:"content,omitempty"`
	Preview string `json:"preview,omitempty"`
}

func (e *Entry) isMessage() bool {
	return e.Kind == kindText || e.Kind == kindFile || e.Kind == kindPending
}

// words returns what stands for a message in a quote or a search.
func (e *Entry) words() string { return cmp.Or(e.Text, e.File.Name) }

func (e *Entry) timing() string {
	const margin, year = 5 * time.Minute, 365 * 24 * time.Hour
	switch delay := time.UnixMilli(e.Arrived).Sub(time.UnixMilli(e.At)); {
	case delay < -margin || delay > year:
		return "clock"
	case delay > margin:
		return "late"
	}
	return ""
}

// weight is roughly the bytes of its rows.
func (r *record) weight() int64 {
	return int64(512 + len(r.Text) + len(r.Quote.Text) + 128*(len(r.Have)+len(r.Lack)+len(r.File.Takers)))
}

// refs returns the names by which the network speaks of it.
func (r *record) refs() (refs []string) {
	if r.Ref != "" {
		refs = append(refs, r.Ref)
	}
	if r.Own && r.Kind == kindFile {
		refs = append(refs, fileRef(r.Number))
	}
	return refs
}

func fileRef(number uint64) string { return fmt.Sprint("file ", number) }

func (r *record) quote() Quote { return Quote{r.ID, r.From.label(), clip(r.words(), maxQuote)} }

// packetOf returns what announces a record, without a file's content.
func (s *Session) packetOf(r *record) packet {
	p := packet{
		Kind: r.Kind, Text: r.Text, Reply: r.Reply, Quote: r.Quote.Text, Quoted: r.Quote.Name,
		File: r.Number, Name: r.File.Name, Size: r.File.Size, Sum: r.Sum, Preview: s.files.Read(r.Preview, MaxPreview),
	}
	if r.From.Guest != "" {
		p.Guest, p.GuestID = r.From.Name, r.From.Guest
	}
	return p
}

// fill gives a record of a conversation what a packet of text or a file says.
func (s *Session) fill(r *record, c *conversation, p packet) {
	r.Kind, r.Text = p.Kind, p.Text
	if p.Guest != "" {
		r.From = r.From.withGuest(cmp.Or(p.GuestID, p.Guest), p.Guest)
	}
	if quoted, in := s.byRef(p.Reply); in == c && quoted.Kind != kindPending {
		r.Quote = quoted.quote()
	} else if p.Quoted != "" {
		r.Quote = Quote{Name: p.Quoted, Text: p.Quote}
	}
	if p.Kind == kindFile {
		s.announced(r, p)
	}
}
