package stack

import (
	"errors"
	"fmt"
	"slices"
	"strings"
)

// Spec is one layer of a stack string.
type Spec struct {
	// Name is in upper case.
	Name string
	// Params are in the order written, with their keys in lower case.
	Params []Param
}

// Param is one key=value of a Spec.
type Param struct{ Key, Value string }

// Parse reads a stack string: layers from the bottom up, separated by colons,
// each with optional parameters in parentheses, separated by semicolons. A comma
// separates parameters too where a key=value follows it. Spaces around names and
// values do not matter.
func Parse(text string) ([]Spec, error) {
	var specs []Spec
	for rest, more := text, true; more; {
		end := strings.IndexAny(rest, ":(")
		if end < 0 {
			end = len(rest)
		}
		spec := Spec{Name: strings.ToUpper(strings.TrimSpace(rest[:end]))}
		if spec.Name == "" || strings.ContainsAny(spec.Name, ")=;") {
			return nil, fmt.Errorf("stack %q: layer %d needs a name, as in UDP(bind_port=5034):JOLSR", text, len(specs)+1)
		}
		rest = rest[end:]
		if inner, open := strings.CutPrefix(rest, "("); open {
			list, after, closed := strings.Cut(inner, ")")
			if !closed || strings.Contains(list, "(") {
				return nil, fmt.Errorf("stack %q: the ( after %s is not closed", text, spec.Name)
			}
			if err := spec.parseParams(list); err != nil {
				return nil, fmt.Errorf("stack %q: %s: %w", text, spec.Name, err)
			}
			rest = strings.TrimSpace(after)
		}
		rest, more = strings.CutPrefix(rest, ":")
		if !more && rest != "" {
			return nil, fmt.Errorf("stack %q: a colon must come between %s and %q", text, spec.Name, rest)
		}
		specs = append(specs, spec)
	}
	return specs, nil
}

func (s *Spec) parseParams(list string) error {
	for item := range strings.SplitSeq(list, ";") {
		if strings.TrimSpace(item) == "" {
			continue
		}
		for i, piece := range strings.Split(item, ",") {
			key, value, isPair := strings.Cut(piece, "=")
			if !isPair && i > 0 {
				s.Params[len(s.Params)-1].Value += "," + strings.TrimSpace(piece)
				continue
			}
			// Spaces inside a key come from copying a string that was wrapped on paper.
			key = strings.ToLower(strings.Join(strings.Fields(key), ""))
			if !isPair || key == "" {
				return fmt.Errorf("write the parameter %q as key=value", strings.TrimSpace(piece))
			}
			if s.Has(key) {
				return errors.New(key + " is given twice")
			}
			s.Params = append(s.Params, Param{key, strings.TrimSpace(value)})
		}
	}
	return nil
}

// Has reports whether the parameter key is given.
func (s Spec) Has(key string) bool {
	return slices.ContainsFunc(s.Params, func(p Param) bool { return p.Key == key })
}

// String returns the spec as Parse reads it.
func (s Spec) String() string {
	if len(s.Params) == 0 {
		return s.Name
	}
	pairs := make([]string, len(s.Params))
	for i, p := range s.Params {
		pairs[i] = p.Key + "=" + p.Value
	}
	return s.Name + "(" + strings.Join(pairs, ";") + ")"
}
