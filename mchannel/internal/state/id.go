package state

import (
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/gofrs/flock"

	"github.com/mchannel-go/manet/stack"
)

// maxTwins is how many nodes of one name can run from one folder at once.
const maxTwins = 4096

// Claim is a running node's hold on one of the ids that are kept for its name.
type Claim struct {
	path string
	lock *flock.Flock
}

// ClaimID returns the kept id, or keeps and returns fresh. While the id is claimed, other
// nodes of that name get ids of their own.
func (f Folder) ClaimID(fresh stack.NodeID) (stack.NodeID, *Claim, error) {
	if err := os.MkdirAll(f.Dir, 0o700); err != nil {
		return 0, nil, err
	}
	for twin := 1; twin <= maxTwins; twin++ {
		path := f.path(fmt.Sprint("-", twin))
		c := &Claim{path + ".id", flock.New(path + ".lock")}
		if locked, err := c.lock.TryLock(); err != nil {
			return 0, nil, err
		} else if !locked {
			continue
		}
		id, err := c.load(fresh)
		if err != nil {
			c.Release()
			return 0, nil, err
		}
		return id, c, nil
	}
	return 0, nil, fmt.Errorf("%d nodes named %q already run from %s", maxTwins, f.Name, f.Dir)
}

func (c *Claim) load(fresh stack.NodeID) (stack.NodeID, error) {
	id, err := read(c.path, "get a new id", func(text string) (stack.NodeID, error) {
		if text == "" { // The first release could leave that behind.
			return 0, nil
		}
		return stack.ParseNodeID(text)
	})
	if errors.Is(err, fs.ErrNotExist) || err == nil && id == 0 {
		return fresh, c.Replace(fresh)
	}
	return id, err
}

// Replace keeps another id in place of the claimed one.
func (c *Claim) Replace(id stack.NodeID) error { return replace(c.path, []byte(id.String()+"\n")) }

// Release frees the id for the next node of the name.
func (c *Claim) Release() { _ = c.lock.Unlock() } // The lock ends with the process at the latest.
