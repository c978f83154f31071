package mchannel

import (
	"cmp"
	cryptorand "crypto/rand"
	"encoding/binary"
	"fmt"
	"io"
	"math/rand/v2"
	"slices"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/host"
	"github.com/mchannel-go/manet/internal/core/loop"
	"github.com/mchannel-go/manet/internal/proto/delivery"
	"github.com/mchannel-go/manet/layers/udp"
	"github.com/mchannel-go/manet/stack"
)

// Start starts a node on the real network. It relays for others at once, and joins
// networks as they come up, so it does not fail for want of one.
func Start(config Config) (*Node, error) {
	if options := friend.Of(&config.configAccess); options.Clock != nil {
		return startEmulated(config, *options)
	}
	config.Name = nameOrHost(config.Name)
	l := loop.New()
	clock := l.NewClock()
	l.WatchSleep(clock)
	n, err := start(config, host.Options{Clock: clock, Seed: rand.Uint64(), Transport: udp.Kind()}, nil, cryptorand.Reader)
	if err != nil {
		l.Close()
		return nil, err
	}
	n.cleanups = append(n.cleanups, l.Close)
	return n, nil
}

// startEmulated takes the node's salts and keys from the seed, so that runs are repeatable.
func startEmulated(config Config, options host.Options) (*Node, error) {
	if specs, _ := config.writtenSpecs(); config.hasLayer("WAN") || indexOf(specs, "WAN") >= 0 {
		return nil, fmt.Errorf("%w: layer WAN: it needs real sockets; in the emulator, give the graph's links a net of their own", ErrConfig)
	}
	salts, secrets := emulatedSources(options.Seed)
	return start(config, options, salts, secrets)
}

func emulatedSources(from uint64) (salts, secrets io.Reader) {
	var seed [32]byte
	binary.BigEndian.PutUint64(seed[:], from)
	salts = rand.NewChaCha8(seed)
	seed[len(seed)-1] = 1
	return salts, rand.NewChaCha8(seed)
}

func start(config Config, options host.Options, salts, secrets io.Reader) (*Node, error) {
	random := rand.New(rand.NewPCG(options.Seed, options.Seed^0x9e3779b97f4a7c15))
	core := &stack.Node{
		ID: stack.NodeID(1 + random.Uint32N(1<<32-1)), Epoch: random.Uint32(),
		Tags: slices.Clone(config.Tags), BestEffort: config.BestEffort, Rand: random, Log: zerolog.Nop(),
	}
	n := &Node{
		loop: options.Clock.Loop(), core: core, awake: options.Clock.Awake(), channels: map[stack.GroupID]*Channel{},
		observer: options.Observer, commLog: config.CommLog, salts: salts, secrets: secrets, strict: config.StrictKeys, disk: options.Disk,
	}
	friend.Of(&n.nodeAccess).node = n
	if config.Log != nil {
		core.Log = *config.Log
	}
	core.Booted = n.Now()

	err := n.identify(&config)
	if err == nil {
		n.loop.Do(func() { err = n.build(&config, options) })
	}
	if err != nil {
		n.cleanUp()
		return nil, err
	}
	return n, nil
}

func (n *Node) build(config *Config, options host.Options) error {
	specs, err := config.specs()
	if err = cmp.Or(config.check(), err); err == nil {
		err = friend.Of(n.core).Build(n.core, options.Clock, specs, config.kinds(options.Transport), n.topKind())
	}
	if err == nil && len(config.Keys) > 0 {
		for _, layer := range layersOf[randomized](n) {
			layer.UseRandom(n.salts)
		}
		err = n.setKeys(config.Keys)
	}
	if err != nil {
		return fmt.Errorf("%w: %w", ErrConfig, err)
	}
	for _, waiter := range layersOf[host.Waiter](n) {
		n.cleanups = append(n.cleanups, waiter.Wait)
	}
	n.stack = config.written(specs)
	n.buffers = layersOf[delivery.Buffer](n)
	options.Clock.OnWake = func() { friend.Of(n.core).Layers()[0].Notify(host.Woke{}) }
	given := n.core.ID
	if err := friend.Of(n.core).Start(); err != nil {
		return err
	}
	if config.ID != "" || n.core.ID != given { // The user or a layer has chosen it.
		n.defendID(stack.Never)
	} else {
		n.defendID(0)
	}
	return nil
}

// layersOf returns the node's layers that implement T, bottom first.
func layersOf[T any](n *Node) []T {
	var found []T
	for _, layer := range friend.Of(n.core).Layers() {
		if t, ok := layer.(T); ok {
			found = append(found, t)
		}
	}
	return found
}
