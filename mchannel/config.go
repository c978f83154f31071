package mchannel

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/proto/limits"
	"github.com/mchannel-go/manet/layers/flood"
	"github.com/mchannel-go/manet/layers/frag"
	"github.com/mchannel-go/manet/layers/jolsr"
	"github.com/mchannel-go/manet/layers/omcast"
	"github.com/mchannel-go/manet/layers/omolsr"
	"github.com/mchannel-go/manet/layers/repair"
	"github.com/mchannel-go/manet/layers/secure"
	"github.com/mchannel-go/manet/layers/smcast"
	"github.com/mchannel-go/manet/layers/unicast"
	"github.com/mchannel-go/manet/stack"
)

// Config describes a node. The zero Config works.
type Config struct {
	// Name is what other members see, up to 255 bytes. The default is the host's name.
	Name string
	// ID is the node's id, written like an IPv4 address. The default is the one
	// kept in StateDir, or else a random one.
	ID string
	// StateDir is a folder in which the id, the key and the contacts are kept between
	// runs, per Name. By default nothing is written, and each run has a new key.
	StateDir string
	// Tags, up to 16, let others pick this node with [NearestWith].
	Tags []string

	// Port is the UDP port that all nodes of a network share. The default is 5034.
	Port int
	// Interfaces names the interfaces to use, by name or as address/prefix. The
	// default is all but tunnel, container and cellular ones. With "127.0.0.1"
	// alone, nothing leaves the machine.
	Interfaces []string
	// Keys make the network private: every datagram is sealed with the first, and a
	// second is accepted too, during a rotation. They come from secure.ReadKeys,
	// ParseKey or NewKey. The layer SECURE is added where Stack leaves it out. By
	// default everything is sent in the clear.
	Keys []secure.Key
	// StrictKeys refuses private messages and streams, both ways, with a contact whose key
	// has changed. By default only a verified contact is refused; see [KeyChanged].
	StrictKeys bool

	// BestEffort turns the promise off: messages may be lost or overtaken, but are
	// never doubled. Each hop still repairs its own loss. All members of a group should agree on it.
	BestEffort bool
	// History is for how long, and HistoryBytes how much, the node keeps for
	// members that are out of reach. The defaults are 10 minutes and 32 MiB.
	History      time.Duration
	HistoryBytes int

	// Protocol is the layer that carries group messages, with its parameters. The
	// default is "OMOLSR"; "SMCAST" and "FLOOD" take its place, and "OMCAST" takes
	// that of JOLSR too. "THESIS", here or as Stack, is the stack of the Java MChannel,
	// and "ELESSAR" has the settings of the paper on that QoS routing protocol.
	Protocol string
	// Stack replaces the whole stack, and Protocol with it. The default is
	// "UDP:JOLSR:UNICAST:OMOLSR:REPAIR:FRAG". Channels need REPAIR and FRAG, so they
	// are added where it leaves them out. Its parameters beat the fields above.
	Stack string
	// Layers are further layers, each of which is used only if Stack or Protocol
	// names it. The one from wan.Kind, which reaches peers across routed networks,
	// is added where Stack leaves it out.
	Layers []stack.Kind

	// Log gets the node's warnings and notes. By default it is silent.
	Log *zerolog.Logger
	// CommLog gets a record of every message sent and every event received,
	// without the messages' content. By default there is none.
	CommLog *zerolog.Logger

	configAccess
}

func (c *Config) check() error {
	if err := checkName("the node's name", c.Name); err != nil {
		return err
	}
	if len(c.Tags) > limits.Tags {
		return fmt.Errorf("there are %d tags; the limit is %d", len(c.Tags), limits.Tags)
	}
	for i, tag := range c.Tags {
		if err := checkName(fmt.Sprintf("tag %d", i+1), tag); err != nil {
			return err
		}
	}
	if c.hasLayer("SECURE") {
		return errors.New("layer SECURE: it is built in, and takes its keys from Keys; leave it out of Layers")
	}
	if c.History < 0 || c.HistoryBytes < 0 {
		return errors.New("the history's bounds must not be negative")
	}
	return nil
}

// kinds lists the layers that the stack may name.
func (c *Config) kinds(transport stack.Kind) []stack.Kind {
	return slices.Concat([]stack.Kind{c.secureKind()}, c.Layers, []stack.Kind{
		transport, jolsr.Kind(), omcast.Kind(), unicast.Kind(), omolsr.Kind(), smcast.Kind(), flood.Kind(),
		repair.Kind(), frag.Kind(),
	})
}

func (c *Config) hasLayer(name string) bool {
	return slices.ContainsFunc(c.Layers, func(k stack.Kind) bool { return strings.EqualFold(k.Name, name) })
}

// specs returns the stack to build, with the Config's fields as parameters.
func (c *Config) specs() ([]stack.Spec, error) {
	specs, err := c.writtenSpecs()
	if err != nil {
		return nil, err
	}
	find := func(name string) int { return indexOf(specs, name) }
	hasWAN := c.hasLayer("WAN")
	if hasWAN && find("WAN") < 0 {
		specs = slices.Insert(specs, 1, stack.Spec{Name: "WAN"})
	} else if !hasWAN && find("WAN") >= 0 {
		return nil, errors.New("layer WAN: put wan.Kind() among the Config's Layers")
	}
	if specs, err = c.withSecure(specs); err != nil {
		return nil, err
	}
	if find("FRAG") < 0 {
		specs = append(specs, stack.Spec{Name: "FRAG"})
	}
	if find("REPAIR") < 0 {
		specs = slices.Insert(specs, find("FRAG"), stack.Spec{Name: "REPAIR"})
	}
	set := func(layer, key, value string, given bool) {
		if i := find(layer); given && i >= 0 && !specs[i].Has(key) {
			specs[i].Params = append(specs[i].Params, stack.Param{Key: key, Value: value})
		}
	}
	set("UDP", "bind_port", strconv.Itoa(c.Port), c.Port != 0)
	set("UDP", "interfaces", strings.Join(c.Interfaces, ","), len(c.Interfaces) > 0)
	set("REPAIR", "history", c.History.String(), c.History != 0)
	set("REPAIR", "history_bytes", strconv.Itoa(c.HistoryBytes), c.HistoryBytes != 0)
	for _, p := range friend.Of(&c.configAccess).Params {
		i := find(p.Layer)
		if i < 0 {
			return nil, fmt.Errorf("there is no layer %s in the stack %s; to compare protocols with parameters, "+
				"list them as in protocol='OMOLSR(tree=mst),SMCAST'", p.Layer, c.written(specs))
		}
		specs[i].Params = append(slices.DeleteFunc(specs[i].Params, func(old stack.Param) bool { return old.Key == p.Key }), p.Param)
	}
	return specs, nil
}

// presets are whole stacks that Protocol or Stack can name.
var presets = map[string]string{
	"ELESSAR": "UDP:JOLSR(costs=paper;full_every=7;cost_hops=2;cost_period=2s):UNICAST:OMOLSR",
	"THESIS":  "UDP:JOLSR(mode=rfc;hop_repair=false):UNICAST:OMOLSR(tree=mst)",
}

func (c *Config) writtenSpecs() ([]stack.Spec, error) {
	if preset, found := presets[strings.ToUpper(cmp.Or(strings.TrimSpace(c.Stack), strings.TrimSpace(c.Protocol)))]; found {
		return stack.Parse(preset)
	}
	if strings.TrimSpace(c.Stack) != "" {
		return stack.Parse(c.Stack)
	}
	protocol, err := stack.Parse(cmp.Or(c.Protocol, "OMOLSR"))
	if err != nil {
		return nil, err
	}
	if protocol[0].Name == "OMCAST" { // It finds and routes by itself.
		return slices.Concat([]stack.Spec{{Name: "UDP"}, protocol[0], {Name: "UNICAST"}}, protocol[1:]), nil
	}
	return append([]stack.Spec{{Name: "UDP"}, {Name: "JOLSR"}, {Name: "UNICAST"}}, protocol...), nil
}

// written returns specs as a stack string, less the SECURE that only holds that layer's place.
func (c *Config) written(specs []stack.Spec) string {
	var layers []string
	for _, spec := range specs {
		if spec.Name != "SECURE" || len(c.Keys) > 0 {
			layers = append(layers, spec.String())
		}
	}
	return strings.Join(layers, ":")
}

// indexOf returns the place of the first layer that has one of the names, or -1.
func indexOf(specs []stack.Spec, names ...string) int {
	return slices.IndexFunc(specs, func(s stack.Spec) bool { return slices.Contains(names, s.Name) })
}
