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
	file := contactFile{contactsVersion, make([]storedContact, len(t))}
	for i, c := range t {
		file.Contacts[i] = storedContact{storedNode{storedName{c.Name}, storedID{c.ID}, c.Key}, c.Verified, c.Since, nil}
		if o := c.Offer; o != nil {
			file.Contacts[i].Offer = &storedOffer{storedNode{storedName{o.Name}, storedID{o.ID}, o.Key}, o.KeptKey, o.KeptID}
		}
	}
	data, err := json.MarshalIndent(file, "", "\t")
	if err != nil {
		return err
	}
	return replace(path, append(data, '\n'))
}

// readTable returns an empty table where there is no file.
func readTable(path string) (table, error) {
	text, err := readText(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	return parseTable(path, []byte(text))
}

func parseTable(path string, data []byte) (t table, err error) {
	// The version is read alone, since the rest of a later one may not fit.
	var head struct{ Version int }
	err = json.Unmarshal(data, &head)
	if head.Version > contactsVersion {
		return nil, laterVersion(path, head.Version)
	}
	var file contactFile
	err = cmp.Or(err, json.Unmarshal(data, &file))
	if file.Version != contactsVersion || file.Contacts == nil {
		err = cmp.Or(err, errors.New("it lacks the version or the contacts"))
	}
	for i, s := range file.Contacts {
		c := Contact{Key: s.Key, ID: s.ID.NodeID, Name: s.Name.string, Verified: s.Verified, Since: s.Since, alias: aliasOf(s.Name.string)}
		if o := s.Offer; o != nil {
			c.Offer = &Offer{o.ID.NodeID, identity.Credential{Key: o.Key, Name: o.Name.string, KeptKey: o.KeptKey, KeptID: o.KeptID}}
		}
		if c.Key == "" || c.Offer != nil && c.Offer.KeptKey && c.Offer.Key == "" {
			err = cmp.Or(err, fmt.Errorf("contact %d lacks a key", i+1))
		}
		t = append(t, c)
	}
	if err != nil {
		return nil, fmt.Errorf("%s is damaged (%w); restore it from a backup, or delete it to forget all contacts", path, err)
	}
	return t, nil
}
