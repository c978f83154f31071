package stack

import (
	"bytes"
	"errors"
	"strings"
	"testing"
	"time"

	"github.com/rs/zerolog"

	"github.com/mchannel-go/manet/internal/core/loop"
)

type wireLayer struct {
	*Base
	log *[]string
}

func (wireLayer) Interfaces() []Interface { return nil }
func (w wireLayer) Stop()                 { *w.log = append(*w.log, "stopped") }

type brokenLayer struct{ *Base }

func (brokenLayer) Start() error { return errors.New("no power") }

func (brokenLayer) Watts() int { return 0 }

var power = NewService[interface{ Watts() int }]("a power supply")

func build(text string, log *[]string, notes *bytes.Buffer) (*assembly, error) {
	specs, err := Parse(text)
	if err != nil {
		return nil, err
	}
	plain := func(b *Base) (Layer, error) { return b, nil }
	s := &assembly{}
	return s, s.Build(&Node{Log: zerolog.New(notes)}, loop.NewVirtual().NewClock(), specs, []Kind{
		{Name: "WIRE", Aliases: []string{"CABLE"}, New: func(b *Base) (Layer, error) {
			b.Params.Int("port", 1, 1, 9)
			b.Params.Choice("mode", "fast", "slow")
			b.Params.Duration("wait", time.Second, 0, time.Minute)
			b.Params.Bool("on", true)
			b.Params.Float("p", 1, 0, 1)
			b.Params.Ignore("tos", "ttl")
			return wireLayer{b, log}, nil
		}},
		{Name: "PLAIN", New: plain},
		{Name: "LIAR", New: plain, Offers: []*Service{power}},
		{Name: "NOSY", New: plain, Needs: []*Service{power}},
		{Name: "BROKEN", Offers: []*Service{power}, New: func(b *Base) (Layer, error) { return brokenLayer{b}, nil }},
		{Name: "NEEDY", New: func(b *Base) (Layer, error) {
			_, err := Need[brokenLayer](b, "BROKEN")
			return b, err
		}},
	}, Kind{Name: "TOP", New: plain})
}

func TestMistakesAreNamedWithTheChoices(t *testing.T) {
	for text, want := range map[string]string{
		"":                    "layer 1 needs a name",
		"WIRE::PLAIN":         "layer 2 needs a name",
		"WIRE(port=1":         "the ( after WIRE is not closed",
		"WIRE(port)":          `write the parameter "port" as key=value`,
		"WIRE(port=1;PORT=2)": "port is given twice",
		"WIRE(port=1)PLAIN":   "a colon must come",
		"WIRE:PLANE":          `unknown layer "PLANE": choose from BROKEN, CABLE, LIAR, NEEDY, NOSY, PLAIN, WIRE`,
		"WIRE(prot=1)":        `layer WIRE: unknown parameter "prot": choose from port, mode, wait, on, p`,
		"WIRE:PLAIN(x=1)":     "the layer has none",
		"WIRE(port=10)":       `port="10": want a whole number from 1 to 9`,
		"WIRE(mode=quick)":    "one of fast, slow",
		"WIRE(wait=5)":        "a time with its unit",
		"WIRE(on=maybe)":      "true or false",
		"WIRE(p=1.5)":         "a number from 0 to 1",
		"WIRE(p=NaN)":         "a number from 0 to 1",
		"WIRE:NOSY:BROKEN":    "layer NOSY: needs a power supply (LIAR, BROKEN) below it",
		"WIRE:LIAR":           "layer LIAR: its Kind offers a power supply, but *stack.Base lacks",
		"WIRE:NEEDY":          "layer NEEDY: needs BROKEN below it",
		"PLAIN:WIRE":          "the first layer must be a transport",
		"WIRE:cable":          "in the stack twice",
	} {
		if _, err := build(text, nil, &bytes.Buffer{}); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}

func TestIgnoredParametersGetOneNote(t *testing.T) {
	var notes bytes.Buffer
	if _, err := build("cable(TOS=16;ttl=3;mode=SLOW):plain", nil, &notes); err != nil {
		t.Fatal(err)
	}
	if got := notes.String(); strings.Count(got, "\n") != 1 || !strings.Contains(got, "WIRE(tos, ttl)") {
		t.Errorf("the notes are %q", got)
	}
}

func TestFailedStartStopsWhatHadStarted(t *testing.T) {
	var log []string
	s, err := build("WIRE:BROKEN", &log, &bytes.Buffer{})
	if err != nil {
		t.Fatal(err)
	}
	if err := s.Start(); err == nil || err.Error() != "layer BROKEN: no power" || len(log) != 1 {
		t.Errorf("Start returned %v, and the transport logged %v", err, log)
	}
}
