package topology

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"
)

// jsonText is a JSON string or number, since programs differ on which an id or
// a setting is.
type jsonText string

func (t *jsonText) UnmarshalJSON(data []byte) error {
	if data[0] == '{' || data[0] == '[' {
		return fmt.Errorf("%s should be a string or a number", quote(string(data)))
	}
	if data[0] == '"' || data[0] == 'n' {
		return json.Unmarshal(data, (*string)(t))
	}
	*t = jsonText(data)
	return nil
}

// A jsonItem is a node or a link.
type jsonItem struct {
	ID, Source, Target jsonText
	Label              *jsonText
	Properties         map[string]json.RawMessage
}

// A jsonReader decodes one node or link at a time, so that it knows the line
// of a fault and can stop at a limit.
type jsonReader struct {
	linkSet
	file              *reading
	text              string
	at                int // where in text the value being read starts
	counted, newlines int // how far into text lines have been counted, and to what
	graph             Graph
	numbers           map[jsonText]int
}

func readNetJSON(text string, file *reading) (*Graph, error) {
	// Checked first, because a Decoder's offsets of syntax errors are not the file's.
	if syntax, ok := errors.AsType[*json.SyntaxError](json.Unmarshal([]byte(text), &struct{}{})); ok {
		line := 1 + strings.Count(text[:max(syntax.Offset-1, 0)], "\n")
		return nil, &lineError{line, fmt.Errorf("bad JSON: %w", syntax)}
	}
	r := &jsonReader{file: file, text: text, numbers: map[jsonText]int{}}
	if err := r.document(); err != nil {
		return nil, &lineError{r.line(), err}
	}
	r.graph.Links = r.links
	return r.graph.mapTimes(tidy), nil
}

// line returns the line of the value being read.
func (r *jsonReader) line() int {
	if r.at < r.counted {
		r.counted, r.newlines = 0, 0
	}
	r.counted, r.newlines = r.at, r.newlines+strings.Count(r.text[r.counted:r.at], "\n")
	return r.newlines + 1
}

// each calls read, with r.at set, for each value in the object or
// array, as open says, that starts at offset start.
func (r *jsonReader) each(start int, open json.Delim, read func(key string, value json.RawMessage) error) error {
	r.at = start
	d := json.NewDecoder(strings.NewReader(r.text[start:]))
	if token, err := d.Token(); err != nil || token != open {
		return fmt.Errorf("expected a value that starts with %v", open)
	}
	for d.More() {
		var key string
		if open == '{' {
			token, err := d.Token()
			if err != nil {
				return err
			}
			key, _ = token.(string)
		}
		var value json.RawMessage
		if err := d.Decode(&value); err != nil {
			return err
		}
		r.at = start + int(d.InputOffset()) - len(value)
		if err := read(strings.ToLower(strings.TrimSpace(key)), value); err != nil {
			return err
		}
	}
	r.at = start
	return nil
}

// jsonHead says what an object is, and where its lists start, or 0.
type jsonHead struct {
	kind, label              jsonText
	nodes, links, collection int
}

func (r *jsonReader) head(start int) (h jsonHead, err error) {
	err = r.each(start, '{', func(key string, value json.RawMessage) error {
		switch {
		case string(value) == "null":
		case key == "type":
			return h.kind.UnmarshalJSON(value)
		case key == "label":
			return h.label.UnmarshalJSON(value)
		case key == "nodes":
			h.nodes = r.at
		case key == "links":
			h.links = r.at
		case key == "collection":
			h.collection = r.at
		}
		return nil
	})
	return h, err
}

func (h jsonHead) isGraph() bool {
	return strings.EqualFold(strings.TrimSpace(string(h.kind)), "NetworkGraph")
}

func (r *jsonReader) document() error {
	h, err := r.head(0)
	if err == nil && !h.isGraph() && h.collection > 0 {
		err = r.each(h.collection, '[', func(string, json.RawMessage) (err error) {
			if !h.isGraph() {
				h, err = r.head(r.at)
			}
			return err
		})
	}
	if err != nil {
		return err
	}
	if !h.isGraph() {
		return fmt.Errorf(`the JSON has the type %s, not NetJSON's "NetworkGraph"`, quote(string(h.kind)))
	}
	r.graph.Name = string(h.label)
	if err := r.items(h.nodes, []string{"up"}, r.node); err != nil {
		return err
	}
	if len(r.graph.Vertices) == 0 {
		return errors.New("the graph has no nodes")
	}
	if h.links == 0 {
		return errors.New(`the graph lacks a list named "links"`)
	}
	return r.items(h.links, linkProperties, r.link)
}

// items reads a list of nodes or links, whose properties have the known keys.
func (r *jsonReader) items(start int, known []string, read func(jsonItem, []Interval) error) error {
	if start == 0 {
		return nil
	}
	return r.each(start, '[', func(_ string, value json.RawMessage) error {
		const maxItemSize = 16 << 20
		if len(value) > maxItemSize {
			return errors.New("a node or link is larger than 16 MiB")
		}
		var item jsonItem
		if err := json.Unmarshal(value, &item); err != nil {
			if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok {
				return fmt.Errorf("%s should be an object, not a JSON %s", strings.ToLower(cmp.Or(wrong.Field, "a node or link")), wrong.Value)
			}
			return err
		}
		properties := make(map[string]json.RawMessage, len(item.Properties))
		for _, key := range slices.Sorted(maps.Keys(item.Properties)) {
			if value := item.Properties[key]; string(value) != "null" {
				properties[strings.ToLower(strings.TrimSpace(key))] = value
			}
		}
		item.Properties = properties
		r.checkMembers(value, properties, known)
		up, err := parseJSONTimes(properties["up"])
		if err != nil {
			return err
		}
		return read(item, up)
	})
}

func (r *jsonReader) node(item jsonItem, up []Interval) error {
	id := jsonText(strings.TrimSpace(string(item.ID)))
	switch {
	case id == "":
		return errors.New("a node has no id")
	case r.numbers[id] != 0:
		return fmt.Errorf("two nodes have the id %s", quote(string(id)))
	case len(r.graph.Vertices) == maxVertices:
		return errTooManyVertices
	}
	v := Vertex{
		Label: string(*cmp.Or(item.Label, &id)),
		X:     jsonCoordinate(item.Properties["x"]),
		Y:     jsonCoordinate(item.Properties["y"]),
		Up:    up,
	}
	r.graph.Vertices = append(r.graph.Vertices, v)
	r.numbers[id] = len(r.graph.Vertices)
	return r.count(len(up))
}

// jsonCoordinate gives 0 for what is not a number: a position only serves
// drawing, so another program's x or y is no error.
func jsonCoordinate(value json.RawMessage) float64 {
	x, err := strconv.ParseFloat(strings.Trim(string(value), `" `), 64)
	if err != nil || !finite(x) {
		return 0
	}
	return x
}

func (r *jsonReader) link(item jsonItem, up []Interval) error {
	number := func(id jsonText) int { return r.numbers[jsonText(strings.TrimSpace(string(id)))] }
	l := Link{From: number(item.Source), To: number(item.Target), Up: up}
	if l.From == 0 {
		return fmt.Errorf("the link's source %s is not the id of a node", quote(string(item.Source)))
	}
	if l.To == 0 {
		return fmt.Errorf("the link's target %s is not the id of a node", quote(string(item.Target)))
	}
	if value, ok := item.Properties["one_way"]; ok {
		var err error
		l.OneWay, err = strconv.ParseBool(strings.Trim(string(value), `"`))
		if err != nil {
			return fmt.Errorf("one_way is %s, not true or false", quote(string(value)))
		}
	}
	for _, key := range settingKeys {
		if value, ok := item.Properties[key]; ok {
			var text jsonText
			if err := text.UnmarshalJSON(value); err != nil {
				return fmt.Errorf("link setting %s: %w", key, err)
			}
			if err := l.Settings.set(key, string(text)); err != nil {
				return err
			}
		}
	}
	_, err := r.add(l)
	return err
}

// parseJSONTimes reads [[start, end], ...], where an end of null is Forever.
// An "up" that is not a list is some other program's property.
func parseJSONTimes(value json.RawMessage) ([]Interval, error) {
	if len(value) == 0 || value[0] != '[' {
		return nil, nil
	}
	bad := fmt.Errorf("up is %s, not a list of [start, end] in seconds with null for no end", quote(string(value)))
	d := json.NewDecoder(strings.NewReader(string(value)))
	if _, err := d.Token(); err != nil {
		return nil, bad
	}
	up := []Interval{}
	for d.More() {
		var pair []jsonText
		if err := d.Decode(&pair); err != nil || len(pair) != 2 {
			return nil, bad
		}
		in := Interval{End: Forever}
		var err error
		in.Start, err = parseSeconds(string(pair[0]))
		if err == nil && pair[1] != "" {
			in.End, err = parseSeconds(string(pair[1]))
		}
		if err != nil {
			return nil, fmt.Errorf("in up: %w", err)
		}
		up = append(up, in)
	}
	return up, validateIntervals(up)
}
