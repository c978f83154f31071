package state

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"net/url"
	"time"

	"github.com/mchannel-go/manet/internal/proto/identity"
	"github.com/mchannel-go/manet/stack"
)

const (
	contactsSuffix  = ".contacts"
	contactsVersion = 1
)

// contactFile is a table as JSON.
type contactFile struct {
	Version  int             `json:"version"`
	Contacts []storedContact `json:"contacts"`
}

type storedContact struct {
	storedNode
	Verified bool         `json:"verified,omitzero"`
	Since    time.Time    `json:"since"`
	Offer    *storedOffer `json:"offer,omitzero"`
}

type storedOffer struct {
	storedNode
	KeptKey bool `json:"kept_key"`
	KeptID  bool `json:"kept_id"`
}

type storedNode struct {
	Name storedName   `json:"name"`
	ID   storedID     `json:"id,omitzero"`
	Key  identity.Key `json:"key"`
}

// storedName is percent-encoded, since a name may hold bytes that JSON cannot.
type storedName struct{ string }

func (n storedName) MarshalText() ([]byte, error) { return []byte(url.PathEscape(n.string)), nil }

func (n *storedName) UnmarshalText(text []byte) (err error) {
	n.string, err = url.PathUnescape(string(text))
	return err
}

type storedID struct{ stack.NodeID }

func (id storedID) MarshalText() ([]byte, error) { return []byte(id.String()), nil }

func (id *storedID) UnmarshalText(text []byte) (err error) {
	id.NodeID, err = stack.ParseNodeID(string(text))
	return err
}

func writeTable(path string, t table) error {
	data, err := formatTable(t)
	if err != nil {
		return err
	}
	return replace(path, append(data, '\n'))
}

func formatTable(t table) ([]byte, error) {
	file := contactFile{contactsVersion, make([]storedContact, len(t))}
	for i, c := range t {
		file.Contacts[i] = storedContact{storedNode{storedName{c.Name}, storedID{c.ID}, c.Key}, c.Verified, c.Since, nil}
		if o := c.Offer; o != nil {
			file.Contacts[i].Offer = &storedOffer{storedNode{storedName{o.Name}, storedID{o.ID}, o.Key}, o.KeptKey, o.KeptID}
		}
	}
	return json.MarshalIndent(file, "", "\t")
}

// readTable returns an empty table where there is no file.
func readTable(path string) (table, error) {
	t, err := read(path, "forget all contacts", parseTable)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	}
	return t, err
}

func parseTable(text string) (t table, err error) {
	data := []byte(text)
	// The version is read alone, since the rest of a later one may not fit.
	var head struct{ Version int }
	err = json.Unmarshal(data, &head)
	if head.Version > contactsVersion {
		return nil, errLater
	}
	var file contactFile
	err = cmp.Or(err, json.Unmarshal(data, &file))
	if file.Version != contactsVersion || file.Contacts == nil {
		err = cmp.Or(err, errors.New("it lacks the version or the contacts"))
	}
	for i, s := range file.Contacts {
		c := Contact{Key: s.Key, ID: s.ID.NodeID, Name: s.Name.string, Verified: s.Verified, Since: s.Since.UTC(), alias: aliasOf(s.Name.string)}
		if o := s.Offer; o != nil {
			c.Offer = &Offer{o.ID.NodeID, identity.Credential{Key: o.Key, Name: o.Name.string, KeptKey: o.KeptKey, KeptID: o.KeptID}}
		}
		if c.Key == "" || c.Offer != nil && c.Offer.KeptKey && c.Offer.Key == "" {
			err = cmp.Or(err, fmt.Errorf("contact %d lacks a key", i+1))
		}
		t = append(t, c)
	}
	return t, err
}
