package emulator

import (
	"cmp"
	"crypto/sha256"
	"fmt"
	"math"
	"strings"
	"time"

	"github.com/mchannel-go/manet/internal/core/friend"
	"github.com/mchannel-go/manet/internal/core/version"
	"github.com/mchannel-go/manet/topology"
)

// Setup is the part of a [Report] that it takes, with the members, the senders and BestEffort,
// to repeat the run. It cannot hold a key, or what a Config's Configure and Tasks do.
type Setup struct {
	// Version is that of this module.
	Version string `json:"version"`
	// Graph is the graph's name, and GraphHash a SHA-256 of all else in it. Range is the
	// radio range in metres if the graph came from movements, and otherwise nil.
	Graph     string   `json:"graph"`
	GraphHash string   `json:"graph_hash"`
	Range     *float64 `json:"range"`

	// These are as in [Config], with SendingProb as 1 minus its ControlLoss.
	Seed        uint64  `json:"seed"`
	Medium      string  `json:"medium"`
	Loss        float64 `json:"loss"`
	SendingProb float64 `json:"sending_prob"`
	// Stack is the whole stack of vertex 1, with the parameters that were given.
	Stack string `json:"stack"`

	// These are as in [Experiment]. Either Messages or DurationSeconds is nil, and so
	// is any other time that was left to its default.
	Messages            *int     `json:"messages"`
	DurationSeconds     *float64 `json:"duration_s"`
	Size                int      `json:"size"`
	Rate                float64  `json:"rate"`
	WarmupSeconds       *float64 `json:"warmup_s"`
	DrainSeconds        *float64 `json:"drain_s"`
	Durable             bool     `json:"durable"`
	RestartEverySeconds *float64 `json:"restart_every_s"`
}

// setup describes the run. drain is the Experiment's, before its default was filled in.
func (t *trial) setup(g *topology.Graph, drain time.Duration) Setup {
	given := func(d time.Duration) *float64 {
		if d == 0 {
			return nil
		}
		return new(max(d, 0).Seconds())
	}
	c := &t.Network
	s := Setup{
		Version: version.Module(), Graph: g.Name, GraphHash: hashOf(*g),
		Seed: c.Seed, Medium: cmp.Or(strings.ToLower(strings.TrimSpace(c.Medium)), "ideal"),
		Loss: c.Loss, SendingProb: math.Round((1-c.ControlLoss)*1e15) / 1e15, Stack: friend.Of(t.network.Node(1)).Stack(),
		Size: t.Size, Rate: t.Rate, WarmupSeconds: given(t.Warmup), DrainSeconds: given(drain),
		Durable: t.Durable, RestartEverySeconds: given(t.RestartEvery),
	}
	if t.Duration == 0 {
		s.Messages = new(t.Messages)
	} else {
		s.DurationSeconds = new(t.sendFor.Seconds())
	}
	if g.Range != 0 {
		s.Range = new(g.Range)
	}
	return s
}

func hashOf(g topology.Graph) string {
	g.Name = ""
	h := sha256.New()
	_ = g.WriteNetJSON(h) // The graph is valid, and a hash does not fail.
	return fmt.Sprintf("%x", h.Sum(nil))
}

// describe adds the setup to a report for people.
func (s *Setup) describe(line func(label, format string, args ...any)) {
	optional := func(format string, value *float64) string {
		if value == nil {
			return ""
		}
		return fmt.Sprintf(format, *value)
	}
	line("graph", "%s%s, hash %.16s", cmp.Or(s.Graph, "unnamed"), optional(" at a range of %g m", s.Range), s.GraphHash)
	radio := fmt.Sprintf("seed %d, medium %s, loss %g", s.Seed, s.Medium, s.Loss)
	if s.SendingProb != 1 {
		radio += fmt.Sprintf(", SENDING_PROB %g", s.SendingProb)
	}
	line("setup", "%s, version %s", radio, s.Version)
	line("stack", "%s", s.Stack)
	amount := optional("%g s of messages", s.DurationSeconds)
	if s.Messages != nil {
		amount = count(*s.Messages, "message")
	}
	traffic := fmt.Sprintf("%s of %s from each sender, %g a second", amount, count(s.Size, "byte"), s.Rate)
	if s.Durable {
		traffic += ", through journals"
	}
	line("traffic", "%s%s%s%s", traffic, optional(", warmup %g s", s.WarmupSeconds), optional(", drain %g s", s.DrainSeconds),
		optional(", a restart every %g s", s.RestartEverySeconds))
}
