// Package state keeps what a node remembers between runs, in a folder: its id, its key
// and its contacts.
package state

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"github.com/gofrs/flock"

	"github.com/mchannel-go/manet/internal/data/textfile"
	"github.com/mchannel-go/manet/stack"
)

// maxTwins is how many nodes of one name can run from one folder at once.
const maxTwins = 4096

// Claim returns the id kept in dir for name, or keeps and returns fresh. While
// the id is claimed, other nodes of that name get ids of their own.
func Claim(dir, name string, fresh stack.NodeID) (id stack.NodeID, release func(), err error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return 0, nil, err
	}
	// A hash, since a name may hold anything, and file systems may ignore case.
	sum := sha256.Sum256([]byte(name))
	for twin := 1; twin <= maxTwins; twin++ {
		path := filepath.Join(dir, fmt.Sprintf("%x-%d", sum[:8], twin))
		lock := flock.New(path + ".lock")
		if locked, err := lock.TryLock(); err != nil {
			return 0, nil, err
		} else if !locked {
			continue
		}
		release = func() { _ = lock.Unlock() } // The lock ends with the process at the latest.
		if id, err = load(path+".id", fresh); err != nil {
			release()
			return 0, nil, err
		}
		return id, release, nil
	}
	return 0, nil, fmt.Errorf("%d nodes named %q already run from %s", maxTwins, name, dir)
}

func load(path string, fresh stack.NodeID) (stack.NodeID, error) {
	data, err := os.ReadFile(path)
	if os.IsNotExist(err) || err == nil && len(data) == 0 {
		return fresh, os.WriteFile(path, []byte(fresh.String()+"\n"), 0o600)
	} else if err != nil {
		return 0, err
	}
	var id stack.NodeID
	text, err := textfile.Decode(data)
	if err == nil {
		id, err = stack.ParseNodeID(text)
	}
	if err != nil {
		return 0, fmt.Errorf("%s: %w; delete the file to get a new id", path, err)
	}
	return id, nil
}
