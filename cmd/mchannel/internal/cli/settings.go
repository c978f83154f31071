package cli

import (
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/conf"
	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/mchannel"
	"github.com/mchannel-go/manet/topology"
)

// Flags are the flags of every command that starts nodes.
type Flags struct {
	Config  string
	Set     []string
	Verbose bool
	// Overrides are the flags that stand for a property, such as --name.
	Overrides []Override
	// Metrics is the address at which a real node serves its counters, if any.
	Metrics string
	// Range is the radio range for a graph of movements, or 0.
	Range float64
}

// Override is a flag that sets a property, and beats --set.
type Override struct{ Flag, Key, Value string }

// Settings are the properties, after the flags and the environment have had their say.
type Settings struct {
	*conf.Properties
	// Ephemeral keeps a node from reading or writing the state folder.
	Ephemeral bool

	env     *Env
	flags   Flags
	commLog *commLog
	keyFile keyFile
}

// Load reads the settings and the key file, and prints their notes. The caller closes
// them after its nodes.
func (e *Env) Load(ctx context.Context, flags Flags) (*Settings, error) {
	return Interruptible(ctx, "reading the settings", func() (*Settings, error) {
		s, err := e.load(flags)
		if err == nil {
			err = s.readKeyFile()
		}
		return s, err
	})
}

func (e *Env) load(flags Flags) (*Settings, error) {
	set := slices.Clone(flags.Set)
	for _, o := range flags.Overrides {
		pair := o.Key + "=" + o.Value
		set = append(set, pair)
		// Tried alone first, so that an error names the flag and not --set. The user's
		// file is left out, since it may be a pipe that can be read only once.
		_, err := conf.Load(conf.Sources{File: os.DevNull, Set: []string{pair}})
		if reason, ours := strings.CutPrefix(fmt.Sprint(err), "--set:"); ours {
			return nil, BadInputf("%s:%s", o.Flag, reason)
		}
	}
	p, err := conf.Load(conf.Sources{File: flags.Config, Env: e.Environ, Set: set})
	if err != nil {
		return nil, BadInput(err)
	}
	for _, note := range p.Notes {
		e.Notef("%s", note)
	}
	return &Settings{Properties: p, env: e, flags: flags}, nil
}

// LoadEmulation is Load for a command that emulates a graph. It reads the graph too,
// and fills in what the settings say about config.
func (e *Env) LoadEmulation(ctx context.Context, flags Flags, graph string, config *emulator.Config) (*Settings, *topology.Graph, error) {
	s, err := e.Load(ctx, flags)
	if err != nil {
		return nil, nil, err
	}
	g, err := e.LoadGraph(ctx, graph, flags.Range)
	if err == nil {
		err = s.Emulate(config)
	}
	if err != nil {
		s.Close()
		return nil, nil, err
	}
	return s, g, nil
}

// Emulate fills in what the settings say about config.
func (s *Settings) Emulate(config *emulator.Config) (err error) {
	config.ControlLoss = 1 - s.SendingProb
	config.Node, err = s.NodeConfig()
	return err
}

// Close finishes the communication log.
func (s *Settings) Close() {
	if s.commLog != nil {
		s.commLog.close()
	}
}

// override returns the flag that set key, or "".
func (s *Settings) override(key string) string {
	for _, o := range s.flags.Overrides {
		if o.Key == key {
			return o.Flag
		}
	}
	return ""
}

// Blame returns err as bad input, with the place where key was set.
func (s *Settings) Blame(key string, err error) error {
	if flag := s.override(key); flag != "" {
		return BadInputf("%s: %w", flag, err)
	}
	return BadInputf("%s: %s: %w", s.Origin(key), key, err)
}

// NodeConfig returns what the settings say about any node, real or emulated.
func (s *Settings) NodeConfig() (mchannel.Config, error) {
	config := mchannel.Config{
		BestEffort: !s.Reliability, Protocol: s.MulticastProtocol, Stack: s.Stack,
		Keys: s.keyFile.keys, Log: s.env.logger(s.flags.Verbose),
	}
	if flag := s.override("MULTICAST_PROTOCOL"); flag != "" && s.Stack != "" {
		return config, s.Blame("STACK", fmt.Errorf("it names the whole stack, so %s would have no effect; drop one of them", flag))
	}
	if s.CommLog {
		if s.commLog == nil {
			var err error
			s.commLog, err = s.env.openCommLog(s.CommLogFile)
			if err != nil {
				return config, s.Blame("COMM_LOG_FILE", err)
			}
		}
		log := zerolog.New(s.commLog)
		config.CommLog = &log
	}
	return config, nil
}

// Explain marks the mistakes that the library and the emulator report as bad input,
// and adds the setting that is responsible if one is. Other errors keep their exit
// code.
func (s *Settings) Explain(err error) error {
	if !errors.Is(err, mchannel.ErrConfig) {
		if errors.Is(err, emulator.ErrInput) {
			return BadInput(err)
		}
		if err != nil && strings.HasSuffix(err.Error(), "another bind_port") {
			return fmt.Errorf("%w (--set UNICAST_PORT=N)", err)
		}
		return err
	}
	text := strings.Replace(err.Error(), mchannel.ErrConfig.Error()+": ", "", 1)
	reason := errors.New(text)
	starts := func(prefix string) bool { return strings.HasPrefix(text, prefix) }
	switch {
	case s.NodeID != "" && strings.Contains(text, "is not a node id"):
		return s.Blame("NODE_ID", reason)
	case !starts("layer ") && !starts("unknown layer ") && !starts("stack "):
		return BadInput(reason)
	case starts("layer UDP: interfaces=") && !strings.Contains(strings.ToLower(s.Stack), "interfaces"):
		return s.Blame("INTERFACES", reason)
	case starts("layer WAN: the peer "):
		return s.Blame("PEERS", reason)
	case starts("layer WAN: the address to listen on"):
		return s.Blame("PEER_LISTEN", reason)
	case starts("layer WAN: the address to advertise"):
		return s.Blame("PEER_ADVERTISE", reason)
	case s.Stack != "":
		return s.Blame("STACK", reason)
	}
	return s.Blame("MULTICAST_PROTOCOL", reason)
}
