// Package journals holds the commands that list, export and delete a node's journals.
// They read the stores themselves, and start no node.
package journals

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
	"github.com/mchannel-go/manet/internal/data/bytesize"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/data/store/file"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/layers/secure"
)

// shelf is the journals of one name.
type shelf struct {
	dir, name string
	files     []string
}

func openShelf(env *cli.Env, flags cli.Flags) (s shelf, err error) {
	s.dir, s.name, err = env.State(flags, "journals")
	if err != nil {
		return s, err
	}
	all, err := os.ReadDir(s.dir)
	if errors.Is(err, fs.ErrNotExist) {
		return s, nil
	}
	example := s.fileOf("")
	owner, _, _ := strings.Cut(example, "-")
	for _, entry := range all {
		if name := entry.Name(); strings.HasPrefix(name, owner) && filepath.Ext(name) == filepath.Ext(example) {
			s.files = append(s.files, name)
		}
	}
	return s, err
}

func (s shelf) fileOf(group string) string {
	return replica.FileName(s.name, replica.ScopeOf(group, secure.Key{}))
}

// find returns the path of a group's journal. One that has a channel's key goes by its file.
func find(env *cli.Env, flags cli.Flags, group string) (string, error) {
	s, err := openShelf(env, flags)
	if err != nil {
		return "", err
	}
	for _, name := range []string{s.fileOf(group), filepath.Base(group)} {
		if slices.Contains(s.files, name) {
			return filepath.Join(s.dir, name), nil
		}
	}
	return "", cli.BadInputf("%q has no journal of %q in %s; check --name, and see mchannel journals list", s.name, group, s.dir)
}

func describe(path string) (replica.Info, error) {
	s, err := file.Open(path)
	if err != nil {
		return replica.Info{}, err
	}
	defer s.Close()
	return replica.Describe(s)
}

type listed struct {
	Group    string `json:"group"`
	Keyed    bool   `json:"keyed"`
	Entries  uint64 `json:"entries"`
	Authors  int    `json:"authors"`
	Bytes    int64  `json:"bytes"`
	Unshared uint64 `json:"unshared"`
	File     string `json:"file"`
	State    string `json:"state"`
	err      error
}

func list(path string) listed {
	info, err := describe(path)
	l := listed{info.Group, info.Keyed, info.Entries, info.Authors, info.Bytes, info.Unshared, path, "ok", err}
	switch {
	case errors.Is(err, store.ErrInUse):
		l.State, l.err = "in use", nil
	case errors.Is(err, store.ErrDamaged):
		l.State = "damaged"
	case errors.Is(err, store.ErrVersion):
		l.State = "later version"
	case err != nil:
		l.State = "unreadable"
	}
	return l
}

func (l listed) row() []string {
	if l.State != "ok" {
		return []string{"(" + l.State + ")", "-", "-", "-", "-", filepath.Base(l.File)}
	}
	if l.Keyed {
		l.Group += " (with a key)"
	}
	return []string{l.Group, fmt.Sprint(l.Entries), strconv.Itoa(l.Authors), bytesize.Format(l.Bytes), fmt.Sprint(l.Unshared), filepath.Base(l.File)}
}

// List prints the journals. It then fails if one cannot be read, unless that is in use.
func List(env *cli.Env, flags cli.Flags, asJSON bool) error {
	s, err := openShelf(env, flags)
	if err != nil {
		return err
	}
	all := make([]listed, len(s.files))
	var reads sync.WaitGroup // Each one that is in use takes a second to tell.
	for i, name := range s.files {
		reads.Go(func() { all[i] = list(filepath.Join(s.dir, name)) })
	}
	reads.Wait()
	slices.SortStableFunc(all, func(a, b listed) int { return strings.Compare(a.Group, b.Group) })

	rows := [][]string{{"GROUP", "ENTRIES", "AUTHORS", "SIZE", "ONLY HERE", "FILE"}}
	for _, l := range all {
		rows, err = append(rows, l.row()), cmp.Or(err, l.err)
	}
	switch {
	case asJSON:
		return cmp.Or(env.PrintJSON(all), err)
	case len(all) == 0:
		env.Notef("%q has no journals in %s; chat, pipe --durable and relay --keep make them, and each --name has its own", s.name, s.dir)
		return nil
	}
	env.Notef("the journals of %q are kept in %s", s.name, s.dir)
	return cmp.Or(env.Print(cli.Table(rows)), err)
}

// Delete deletes a journal. Unless forced, it first makes sure that no own entry is lost with it.
func Delete(env *cli.Env, flags cli.Flags, group string, force bool) error {
	path, err := find(env, flags, group)
	if err != nil {
		return err
	}
	if !force {
		switch info, err := describe(path); {
		case errors.Is(err, store.ErrDamaged), errors.Is(err, store.ErrVersion):
			return fmt.Errorf("%w. It may hold entries of yours that nobody else has; add --force to delete it all the same", err)
		case err != nil:
			return err
		case info.Unshared > 0:
			return fmt.Errorf("no other member is known to have %d of your entries in %q; hand them on with pipe --durable --quit, or add --force to delete them for good", info.Unshared, group)
		}
	}
	if err := file.Remove(path); err != nil {
		return err
	}
	env.Notef("deleted %s", path)
	return nil
}
