package journal

import (
	"cmp"
	"context"
	"crypto/sha256"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/data/store"
	"github.com/mchannel-go/manet/internal/data/store/file"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/internal/proto/replica"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal/internal/exchange"
	"github.com/mchannel-go/manet/stack"
)

// Errors to test for with [errors.Is]. Each comes in one that names the file.
var (
	// ErrDamaged says that the journal's file is damaged. It is left as it is.
	ErrDamaged = store.ErrDamaged
	// ErrInUse says that another program has the journal open, under the same name.
	ErrInUse = store.ErrInUse
	// ErrVersion says that a later release wrote the journal's file.
	ErrVersion = store.ErrVersion
)

// Config describes a journal. The zero Config works on a node with a StateDir, and on an
// emulated one, which has a disk in memory.
type Config struct {
	// Dir is the folder of the journal's file. The default is the node's StateDir.
	Dir string
	// Key is a channel's key, as for [mchannel.WithKey]. The same group with another key, or
	// with none, is another journal. The key does not cover the file.
	Key secure.Key
	// MaxBytes bounds what is kept; the default is 256 MiB. Beyond it, the author who has most
	// loses their oldest entries. This member's own take half of it at most.
	MaxBytes int64
	// MaxAge is for how long an entry is kept; the default is 30 days.
	MaxAge time.Duration

	configAccess
}

type configAccess = friend.Access[options]

// options are for the commands and the simulator.
type options struct {
	// Mailbox keeps out of the plain group.
	Mailbox bool
	// Plain, if set, serves the members without a journal in the journal's place. It gets every
	// event of the plain group, and whether the member that joins or speaks keeps a journal.
	Plain func(event mchannel.Event, keeps bool)
	// Store and Wall take the place of the file, and of the node's clock.
	Store store.Store
	Wall  func() time.Time
}

const (
	minBytes, defaultBytes = 64 << 10, 256 << 20
	minAge, maxAge         = time.Second, 20 * 365 * 24 * time.Hour
)

// Open opens a group's journal, or starts it. The node joins the group, which it must not be in
// already. The journal closes with the node at the latest.
func Open(node *mchannel.Node, group string, config Config) (*Journal, error) {
	j, err := open(node, group, config)
	if err != nil {
		return nil, fmt.Errorf("opening the journal of %.255q: %w", group, err)
	}
	return j, nil
}

func open(node *mchannel.Node, group string, config Config) (*Journal, error) {
	config.MaxBytes, config.MaxAge = cmp.Or(config.MaxBytes, defaultBytes), cmp.Or(config.MaxAge, replica.DefaultAge)
	switch {
	case node == nil:
		return nil, errors.New("the node is nil")
	case group == "" || len(group) > limits.Name:
		return nil, fmt.Errorf("%w: a group's name has 1 to %d bytes", mchannel.ErrConfig, limits.Name)
	case config.MaxBytes < minBytes:
		return nil, fmt.Errorf("%w: it cannot be kept in %d bytes; the least is %d", mchannel.ErrConfig, config.MaxBytes, minBytes)
	case config.MaxAge < minAge || config.MaxAge > maxAge:
		return nil, fmt.Errorf("%w: entries cannot be kept for %v; use from %v to 20 years", mchannel.ErrConfig, config.MaxAge, minAge)
	}
	j := &Journal{node: node, home: friend.Of(node).Home(), wakeAt: stack.Never, stopTimer: func() {}}
	j.outbox.queues, j.plain.keepers = map[stack.NodeID][][]byte{}, map[mchannel.Member]bool{}
	j.plain.delegate = friend.Of(&config).Plain
	var err error
	j.store, err = openStore(j.home, group, &config)
	if err != nil {
		return nil, err
	}
	wall, random := node.Now, rand.NewChaCha8(j.home.Seed)
	if w := friend.Of(&config.configAccess).Wall; w != nil {
		wall = w
	}
	j.replica, err = replica.Open(j.store, replica.Config{
		Group: group, Key: config.Key, MaxBytes: config.MaxBytes, MaxAge: config.MaxAge,
		Self: j.self, Elapsed: j.home.Loop.Elapsed, Wall: wall, Random: random,
	})
	if err == nil {
		j.exchange = exchange.New(j.replica, rand.New(random))
		err = j.join(group, &config)
	}
	if err != nil {
		return nil, errors.Join(err, j.store.Close())
	}
	j.alive, j.cancel = context.WithCancel(context.Background())
	j.mu.Lock()
	j.unwatch = friend.Of(node).OnStop(func() { _ = j.end(mchannel.ErrClosed) }) // All is stored, so nothing is lost with an error.
	j.mu.Unlock()
	_ = j.background(func() {}) // It drops what has aged meanwhile. A failure is logged, and need not stop a reader.
	j.listen()
	return j, nil
}

func (j *Journal) self() replica.Self {
	return replica.Self{Node: idOf(j.node.Self()), Self: friend.Of(j.node).Self()}
}

func openStore(home host.Home, group string, config *Config) (store.Store, error) {
	name, dir := replica.FileName(home.Name, replica.ScopeOf(group, config.Key)), cmp.Or(config.Dir, home.Dir)
	switch given := friend.Of(config).Store; {
	case given != nil:
		return given, nil
	case dir != "":
		return file.Open(filepath.Join(dir, name))
	case home.Disk != nil:
		return home.Disk(name), nil
	}
	return nil, fmt.Errorf("%w: it needs a folder; give the node a StateDir that it can write to, or the journal a Dir", mchannel.ErrConfig)
}

// join enters the journals' group first. Whoever sees this node in the plain group then knows
// that it keeps a journal.
func (j *Journal) join(group string, config *Config) (err error) {
	var key mchannel.JoinOption
	if !config.Key.IsZero() {
		key = mchannel.WithKey(config.Key)
	}
	name := "journal:" + group
	if len(name) > limits.Name {
		name = fmt.Sprintf("journal:%x", sha256.Sum256([]byte(group)))
	}
	j.channel, err = j.node.Join(name, key)
	if err != nil || friend.Of(config).Mailbox {
		return err
	}
	j.plain.channel, err = j.node.Join(group, key, friend.Of(j.node).AsJournal())
	if err != nil {
		return errors.Join(err, j.channel.Leave(context.Background()))
	}
	return nil
}
