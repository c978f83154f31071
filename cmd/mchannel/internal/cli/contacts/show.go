// Package contacts holds the commands that show and change a node's key and contacts.
package contacts

import (
	"cmp"
	"context"
	"slices"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/mchannel"
)

// ID prints the fingerprint of the node's own key.
func ID(ctx context.Context, env *cli.Env, flags cli.Flags, asJSON bool) error {
	id, err := env.OpenIdentity(ctx, flags)
	if err != nil {
		return err
	}
	if asJSON {
		return env.PrintJSON(struct {
			Name        string             `json:"name"`
			Fingerprint string             `json:"fingerprint"`
			Key         mchannel.PublicKey `json:"key"`
		}{id.Name, id.Key().Fingerprint(), id.Key()})
	}
	env.Notef("the key of %q is kept in %s; each --name has its own, and so has the name that you chat under", id.Name, id.Dir)
	return env.Print(id.Key().Fingerprint() + "\n")
}

type contactJSON struct {
	Name        string             `json:"name"`
	ID          string             `json:"id"`
	Fingerprint string             `json:"fingerprint"`
	Key         mchannel.PublicKey `json:"key"`
	Verified    bool               `json:"verified"`
	FirstSeen   time.Time          `json:"first_seen"`
	Changed     bool               `json:"changed"`
	Offered     string             `json:"offered"`
}

// List prints the contacts.
func List(ctx context.Context, env *cli.Env, flags cli.Flags, asJSON bool) error {
	id, all, err := open(ctx, env, flags)
	if err != nil {
		return err
	}
	if asJSON {
		list := []contactJSON{}
		for _, c := range all {
			list = append(list, contactJSON{
				c.Member.Name(), c.Member.ID(), c.Key.Fingerprint(), c.Key, c.Verified, c.FirstSeen, c.Changed, c.Offered.Fingerprint(),
			})
		}
		return env.PrintJSON(list)
	}
	if len(all) == 0 {
		env.Notef("%q has no contacts; a key is remembered with the first private message, stream or journal entry, and each --name has its own", id.Name)
		return nil
	}
	rows := [][]string{{"NAME", "ID", "FINGERPRINT", "FIRST SEEN", "STATE"}}
	for _, c := range all {
		rows = append(rows, []string{
			c.Member.Name(), cmp.Or(c.Member.ID(), "-"), c.Key.Fingerprint(), c.FirstSeen.Local().Format(time.DateOnly), stateOf(c),
		})
	}
	return env.Print(cli.Table(rows))
}

func stateOf(c mchannel.Contact) string {
	state := "unverified"
	if c.Verified {
		state = "verified"
	}
	if c.Changed {
		state += ", changed: offered " + c.Offered.String()
	}
	return state
}

// Names returns the contacts' names for a shell to complete. It leaves out those that
// could drive a terminal.
func Names(ctx context.Context, env *cli.Env, flags cli.Flags) (names []string) {
	_, all, _ := open(ctx, env, flags) // The command itself says what is wrong.
	for _, c := range all {
		if name := c.Member.Name(); plaintext.Field(name) == name {
			names = append(names, name)
		}
	}
	return slices.Compact(names)
}

func open(ctx context.Context, env *cli.Env, flags cli.Flags) (*cli.Identity, []mchannel.Contact, error) {
	id, err := env.OpenIdentity(ctx, flags)
	if err != nil {
		return nil, nil, err
	}
	all, err := id.Contacts()
	return id, all, err
}
