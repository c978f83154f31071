package pipe

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/mchannel-go/manet/mchannel"
)

// maxJSONLine leaves room for the largest message in base64, or with many escapes.
const maxJSONLine = 2 * mchannel.MaxMessageSize

// outgoing is a line of the input. Without JSON it has only data.
type outgoing struct {
	reference
	data []byte
	// skip marks a blank line, and err a bad one.
	skip bool
	err  error

	To      *string `json:"to"`
	Receipt *bool   `json:"receipt"`

	Ask     bool     `json:"ask"`
	Tag     string   `json:"tag"`
	Timeout *float64 `json:"timeout"`

	Reply int     `json:"reply"`
	Error *string `json:"error"`
}

// reference ties an event to the line of the input that caused it.
type reference struct {
	line int
	ID   json.RawMessage `json:"id"`
}

// isMessage reports whether the line is for the pipe's way to carry.
func (o *outgoing) isMessage() bool { return !o.skip && o.err == nil && !o.Ask && o.Reply == 0 }

func (o *outgoing) receiver() string {
	if o.To == nil {
		return ""
	}
	return *o.To
}

// parseLine reads one JSON object; docs/json.md has the keys.
func parseLine(line []byte, number int) outgoing {
	var in struct {
		outgoing
		Text *string `json:"text"`
		Data *string `json:"data"`
	}
	in.line, in.skip = number, len(bytes.TrimSpace(line)) == 0
	if in.skip {
		return in.outgoing
	}
	decoder := json.NewDecoder(bytes.NewReader(line))
	decoder.DisallowUnknownFields() // With "to" misspelt, a private line would go to everyone.
	switch err := decoder.Decode(&in); {
	case err != nil:
		in.err = explainJSON(err)
	case len(bytes.TrimSpace(line[decoder.InputOffset():])) > 0:
		in.err = errors.New("something follows the object; write one object a line")
	case count(in.Text != nil, in.Data != nil, in.Error != nil) != 1:
		in.err = errors.New(`want either "text", or "data" in base64`)
	case in.Text != nil:
		in.data = []byte(*in.Text)
	case in.Data != nil:
		in.data, in.err = decodeData(*in.Data)
	}
	if in.err == nil {
		in.err = in.check()
	}
	return in.outgoing
}

func count(conditions ...bool) (n int) {
	for _, holds := range conditions {
		if holds {
			n++
		}
	}
	return n
}

func explainJSON(err error) error {
	wrong, ok := errors.AsType[*json.UnmarshalTypeError](err)
	switch {
	case ok && wrong.Field == "":
		return fmt.Errorf(`want an object such as {"text": "hello"}, not a JSON %s`, wrong.Value)
	case ok:
		return fmt.Errorf("%q cannot be a JSON %s", wrong.Field[strings.LastIndex(wrong.Field, ".")+1:], wrong.Value)
	case strings.HasPrefix(err.Error(), "json: "):
		return errors.New(strings.TrimPrefix(err.Error(), "json: "))
	}
	return fmt.Errorf("not JSON: %w", err)
}

// decodeData takes base64 in either alphabet, with or without padding.
func decodeData(text string) ([]byte, error) {
	data, err := base64.RawStdEncoding.DecodeString(strings.NewReplacer("-", "+", "_", "/").Replace(strings.TrimRight(text, "=\r\n ")))
	if err != nil {
		return nil, fmt.Errorf(`"data" is not base64: %w`, err)
	}
	return data, nil
}

func (o *outgoing) check() error {
	const day = 24 * 60 * 60
	switch {
	case len(o.data) > mchannel.MaxMessageSize:
		return fmt.Errorf("the message has %d bytes, and the limit is %d", len(o.data), mchannel.MaxMessageSize)
	case o.To != nil && strings.TrimSpace(*o.To) == "":
		return errors.New(`"to" needs a member's name or id`)
	case !o.Ask && (o.Tag != "" || o.Timeout != nil):
		return errors.New(`"tag" and "timeout" need "ask": true`)
	case o.Timeout != nil && (*o.Timeout <= 0 || *o.Timeout > day):
		return fmt.Errorf(`"timeout" must be more than 0 and at most %d seconds`, day)
	case o.To != nil && o.Tag != "":
		return errors.New(`give "to" or "tag", not both`)
	case o.Reply != 0 && (o.Ask || o.To != nil):
		return errors.New(`a "reply" goes to the member that asked, so it takes no "to" or "ask"`)
	case o.Reply == 0 && o.Error != nil:
		return errors.New(`"error" needs "reply", with the number of a request`)
	}
	return nil
}
