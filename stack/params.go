package stack

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Params gives a layer its parameters. Each method returns the default def if the
// parameter is absent or wrong; a wrong one then fails the build, as does one that
// the layer never asked for.
type Params struct {
	given   []Param
	known   []string
	ignored []string // Given, and without effect.
	err     error
}

func (p *Params) value(key string) (string, bool) {
	for _, given := range p.given {
		if given.Key == key {
			return given.Value, true
		}
	}
	return "", false
}

func read[T any](p *Params, key string, def T, want string, parse func(string) (T, bool)) T {
	p.known = append(p.known, key)
	text, given := p.value(key)
	if !given {
		return def
	}
	value, ok := parse(text)
	if !ok {
		if p.err == nil {
			p.err = fmt.Errorf("%s=%q: want %s", key, text, want)
		}
		return def
	}
	return value
}

// String returns a parameter as written.
func (p *Params) String(key, def string) string {
	return read(p, key, def, "", func(s string) (string, bool) { return s, true })
}

// Choice returns def or one of others, which are all in lower case.
func (p *Params) Choice(key, def string, others ...string) string {
	choices := append([]string{def}, others...)
	return read(p, key, def, "one of "+strings.Join(choices, ", "), func(s string) (string, bool) {
		s = strings.ToLower(s)
		return s, slices.Contains(choices, s)
	})
}

// Bool returns a parameter written as true or false.
func (p *Params) Bool(key string, def bool) bool {
	return read(p, key, def, "true or false", func(s string) (bool, bool) {
		b, err := strconv.ParseBool(strings.ToLower(s))
		return b, err == nil
	})
}

// Int returns a whole number from low to high.
func (p *Params) Int(key string, def, low, high int) int {
	return read(p, key, def, fmt.Sprintf("a whole number from %d to %d", low, high), func(s string) (int, bool) {
		n, err := strconv.Atoi(s)
		return n, err == nil && n >= low && n <= high
	})
}

// Float returns a number from low to high, written like 0.25.
func (p *Params) Float(key string, def, low, high float64) float64 {
	return read(p, key, def, fmt.Sprintf("a number from %v to %v", low, high), func(s string) (float64, bool) {
		f, err := strconv.ParseFloat(s, 64)
		return f, err == nil && f >= low && f <= high
	})
}

// Duration returns a time from low to high, written like 250ms or 10m.
func (p *Params) Duration(key string, def, low, high time.Duration) time.Duration {
	return read(p, key, def, fmt.Sprintf("a time with its unit, from %v to %v", low, high), func(s string) (time.Duration, bool) {
		d, err := time.ParseDuration(strings.ToLower(s))
		return d, err == nil && d >= low && d <= high
	})
}

// Ignore accepts parameters that JGroups has and that mean nothing here. Those
// that are given are named in one note for the whole stack.
func (p *Params) Ignore(keys ...string) {
	for _, key := range keys {
		if _, given := p.value(key); given {
			p.ignored = append(p.ignored, key)
		}
	}
}

func (p *Params) checkUnknown() error {
	for _, given := range p.given {
		if slices.Contains(p.known, given.Key) || slices.Contains(p.ignored, given.Key) {
			continue
		}
		if len(p.known) == 0 {
			return fmt.Errorf("unknown parameter %q: the layer has none", given.Key)
		}
		return fmt.Errorf("unknown parameter %q: choose from %s", given.Key, strings.Join(p.known, ", "))
	}
	return nil
}
