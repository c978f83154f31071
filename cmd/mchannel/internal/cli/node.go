package cli

import (
	"context"
	"errors"
	"os"
	"slices"
	"syscall"
	"time"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/battery"
	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/mchannel/journal"
)

// Node is a real node, with what a command keeps beside it.
type Node struct {
	*mchannel.Node
	env     *Env
	journal journal.Config
	after   []func() // What to close after the node.
}

// StartNode loads the settings and starts a real node, whatever EMULATED says. A command
// that only looks at the network gives its own name as probe: its node then gets a throw-away
// id and a name of its own, so that it is not taken for the node that the settings describe.
func (e *Env) StartNode(ctx context.Context, flags Flags, probe string) (*Node, error) {
	return e.startNode(ctx, flags, probe, false)
}

// StartKeyedNode is StartNode for a command that says who it is. Even as a probe, its node
// has the key and the contacts of the node that the settings describe.
func (e *Env) StartKeyedNode(ctx context.Context, flags Flags, probe string) (*Node, error) {
	return e.startNode(ctx, flags, probe, true)
}

func (e *Env) startNode(ctx context.Context, flags Flags, probe string, keyed bool) (*Node, error) {
	s, err := e.Load(ctx, flags)
	if err != nil {
		return nil, err
	}
	node, err := s.startNode(probe, keyed)
	if err != nil {
		s.Close()
		return nil, err
	}
	node.after = append(node.after, s.Close)
	return node, nil
}

// StartNode starts the real node that the settings describe.
func (s *Settings) StartNode() (*Node, error) { return s.startNode("", false) }

func (s *Settings) startNode(probe string, keyed bool) (*Node, error) {
	config, err := s.realConfig()
	if err != nil {
		return nil, err
	}
	if keyed {
		keepKey(&config)
	}
	if probe != "" {
		config.ID, config.StateDir = "", ""
		if s.override("NODE_NAME") == "" {
			host, _ := os.Hostname() // It is only a hint.
			config.Name = probe + "@" + host
		}
	}
	metrics, err := listenForMetrics(s.flags.Metrics)
	if err != nil {
		return nil, err
	}
	node := &Node{env: s.env, journal: journal.Config{Dir: s.env.stateDir(), MaxBytes: s.JournalBytes, MaxAge: s.JournalAge}}
	node.Node, err = s.start(config)
	if err != nil {
		if metrics != nil {
			_ = metrics.Close() // It has served nobody.
		}
		return nil, s.Explain(err)
	}
	node.after = append(node.after, s.followKeys(node.Node), s.followBattery(node.AvoidRelaying, battery.Read))
	if metrics != nil {
		node.after = append(node.after, s.env.serveMetrics(metrics, node.Stats))
	}
	return node, nil
}

// realConfig is the one place where properties become a real node's Config.
func (s *Settings) realConfig() (mchannel.Config, error) {
	if s.SendingProb < 1 {
		s.env.Notef("%s: SENDING_PROB has an effect only in the emulator", s.Origin("SENDING_PROB"))
	}
	config, err := s.NodeConfig()
	config.Name, config.ID, config.StateDir = s.NodeName, s.NodeID, s.StateDir()
	config.Port, config.Interfaces = s.UnicastPort, s.Interfaces
	config.Layers, config.StrictKeys, config.Tags = s.peerLayers(), s.StrictKeys, s.Tags
	return config, err
}

// keepKey ties a node to its key and contacts, whatever then becomes of its StateDir and Name.
func keepKey(config *mchannel.Config) {
	options := friend.Of(config)
	options.KeyDir, options.KeyName = config.StateDir, config.Name
}

// start falls back on a random id where the kept one cannot be had. A damaged key fails
// both times.
func (s *Settings) start(config mchannel.Config) (*mchannel.Node, error) {
	node, cause := mchannel.Start(config)
	if cause == nil || config.StateDir == "" || errors.Is(cause, mchannel.ErrConfig) {
		return node, cause
	}
	keepKey(&config)
	config.StateDir = ""
	node, err := mchannel.Start(config)
	// A folder that cannot be written is normal for a service; a damaged file is not.
	if err == nil && (s.flags.Verbose || !errors.As(cause, new(syscall.Errno))) {
		s.env.Warnf("using a random id: %v", cause)
	}
	return node, err
}

// Close says goodbye and stops the node.
func (n *Node) Close() error {
	err := n.Node.Close()
	for _, f := range n.after {
		f()
	}
	n.after = nil
	return err
}

// Alone reports whether the node knows no other.
func (n *Node) Alone() bool { return len(n.Topology().Peers) <= 1 }

// Heard lists the names of the other nodes, for a user who asked for one in vain.
func (n *Node) Heard() string {
	var names []string
	for _, peer := range n.Topology().Peers[1:] {
		names = append(names, peer.Member.Name())
	}
	slices.Sort(names)
	return List(names)
}

// Advise prints what a user who hears nobody can check.
func (n *Node) Advise() {
	for _, sentence := range n.Diagnose() {
		n.env.Notef("  %s", sentence)
	}
}

// AdviceDelay is how long a command that keeps running waits before it says that
// nobody is there.
const AdviceDelay = 5 * time.Second

// AdviseIfAlone waits for AdviceDelay, and then prints advice, unless another node was
// heard meanwhile or ctx ended.
func (n *Node) AdviseIfAlone(ctx context.Context) {
	const steps = 25
	for range steps {
		if !Sleep(ctx, AdviceDelay/steps) || !n.Alone() {
			return
		}
	}
	n.env.Notef("no other node heard after %v; still listening", AdviceDelay)
	n.Advise()
}
