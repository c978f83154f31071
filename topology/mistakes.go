package topology

import (
	"encoding/json"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// This file finds what a format allows but its writer cannot have meant. Such a file
// is read as it stands, with a warning.

// pajekAttributes may follow a label: the shapes, and the attributes of drawing.
var pajekAttributes = strings.Fields(`ellipse box diamond triangle cross empty circle square house man woman
	sh s_size x_fact y_fact size phi r q ic bc bw lc la lr lphi fos font url c p w s a ap l lp h1 h2 a1 a2 k1 k2`)

// checkLabel warns if a label has no quotes and seems to go on in rest. Two numbers are a position.
func (p *pajekReader) checkLabel(label word, rest words) {
	next, ok := rest.next()
	if !ok || label.quoted || next.times || slices.Contains(pajekAttributes, strings.ToLower(next.text)) {
		return
	}
	if _, isX := next.number(); isX {
		if y, ok := rest.next(); ok {
			if _, isY := y.number(); isY {
				return
			}
		}
	}
	p.file.warnf(p.line, "the label %s has no quotes, so it ends before %s; put a label of several words in quotes", quote(label.text), quote(next.text))
}

// settingWithoutEquals matches "loss:0.5" and "loss 0.5".
var settingWithoutEquals = regexp.MustCompile(`(?i)\b(` + strings.Join(settingKeys, "|") + `)(\s*:|\s+[\d.])`)

// checkSettings looks at what follows a link's vertices. found says that it has given settings.
func (p *pajekReader) checkSettings(line words, found bool) {
	if p.file.Warn == nil {
		return
	}
	all, warnings := line, p.file.warnings
	var before word
	for w, ok := line.next(); ok && p.file.warnings == warnings; w, ok = line.next() {
		pair := strings.Contains(w.text, "=")
		switch key := settingWithoutEquals.FindStringSubmatch(w.text); {
		case key != nil:
			p.file.warnf(p.line, `%s does not set %s; write a setting as in l "loss=0.5"`, quote(w.text), key[1])
		case pair && !found, !w.quoted && slices.Contains(settingKeys, strings.ToLower(w.text)):
			p.file.warnf(p.line, `%s sets nothing; write a setting as in l "loss=0.5", with one of %s`,
				quote(strings.TrimSpace(string(all))), strings.Join(settingKeys, ", "))
		case pair || strings.EqualFold(before.text, "l"):
			p.checkLabel(w, line)
		}
		before = w
	}
}

var linkProperties = append([]string{"one_way", "up"}, settingKeys...)

// checkMembers warns of the known properties of a NetJSON item that are misplaced or misspelt.
func (r *jsonReader) checkMembers(item json.RawMessage, properties map[string]json.RawMessage, known []string) {
	if r.file.Warn == nil {
		return
	}
	var members map[string]json.RawMessage
	_ = json.Unmarshal(item, &members) // It has been read as an object before.
	for _, key := range slices.Sorted(maps.Keys(members)) {
		// NetJSON has a cost of its own.
		if name := strings.ToLower(strings.TrimSpace(key)); name != "cost" && slices.Contains(known, name) {
			r.file.warnf(r.line(), `%s has no effect here; move it into "properties"`, quote(key))
		}
	}
	for _, key := range slices.Sorted(maps.Keys(properties)) {
		for _, name := range known {
			// Too many other words are one letter from a short name.
			if len(name) > 3 && plaintext.Distance(key, name) == 1 || key == "bandwidth" && name == "bw" {
				r.file.warnf(r.line(), "the property %s has no effect; the nearest known one is %s", quote(key), name)
			}
		}
	}
}
