package pipe

import (
	"encoding/json"
	"time"
	"unicode/utf8"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/mchannel"
)

// event is a line of the output with JSON; docs/json.md has the keys.
type event struct {
	Event string          `json:"event"`
	Line  int             `json:"line,omitzero"`
	ID    json.RawMessage `json:"id,omitzero"`

	From    *member `json:"from,omitzero"`
	Private *bool   `json:"private,omitzero"`
	Text    *string `json:"text,omitzero"`
	Data    []byte  `json:"data,omitzero"`
	Key     string  `json:"key,omitzero"`
	Request int     `json:"request,omitzero"`
	Error   *string `json:"error,omitzero"`

	Returned  *bool `json:"returned,omitzero"`
	Restarted *bool `json:"restarted,omitzero"`
	Clean     *bool `json:"clean,omitzero"`

	Have []*member `json:"have,omitzero"`
	Lack []*member `json:"lack,omitzero"`

	Entry   string    `json:"entry,omitzero"`
	Time    time.Time `json:"time,omitzero"`
	Arrived bool      `json:"arrived,omitzero"`
}

type member struct {
	ID   string `json:"id"`
	Name string `json:"name"`
}

func memberOf(m mchannel.Member) *member {
	if m == (mchannel.Member{}) {
		return nil
	}
	return &member{m.ID(), m.Name()}
}

func membersOf(list []mchannel.Member) []*member {
	members := []*member{}
	for _, m := range list {
		members = append(members, memberOf(m))
	}
	return members
}

func (r reference) event(kind string) event { return event{Event: kind, Line: r.line, ID: r.ID} }

func (r reference) receipt(have, lack []mchannel.Member) event {
	e := r.event("receipt")
	e.Have, e.Lack = membersOf(have), membersOf(lack)
	return e
}

// with adds what a member has said, and the key that proves who did, if any.
func (e event) with(from mchannel.Member, data []byte, key mchannel.PublicKey) event {
	e.From, e.Key = memberOf(from), key.Fingerprint()
	if utf8.Valid(data) {
		e.Text = new(string(data))
	} else {
		e.Data = data
	}
	return e
}

// emit prints an event if the pipe speaks JSON.
func (p *pipe) emit(e event) {
	// A program that answers what it reads may be waiting to write, so its own lines must not wait for it to read.
	const maxOwnPending = 64 << 20
	switch {
	case !p.JSON:
	case e.Line > 0:
		p.out.add(maxOwnPending, e.append)
	default:
		p.out.add(maxPending, e.append)
	}
}

// refuse reports a line that was not sent.
func (p *pipe) refuse(r reference, err error) {
	e := r.event("error")
	e.Error = new(err.Error())
	p.emit(e)
}

func (e *event) append(out []byte) []byte {
	out, _ = cli.AppendJSON(out, e, "") // Its ID has been parsed, and its Time is a JSONTime.
	return out
}
