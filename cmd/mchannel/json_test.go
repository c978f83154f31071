package main

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/cmd/mchannel/internal/cli"
)

// json starts a JSON pipe in the group g, with its whole input. The first of args is its name.
func (m *machine) json(args string, lines ...string) *call {
	return m.start(strings.NewReader(strings.Join(lines, "\r\n")), strings.Fields("pipe g --json --name "+args)...)
}

var varying = regexp.MustCompile(`"id":"[0-9.]+",|,"(key|time)":"[^"]*"|"[0-9a-f]{16}-\d+"`)

// events checks all events of one kind in any order, without the parts that vary.
func (c *call) events(kind string, want ...string) *call {
	c.t.Helper()
	var got []string
	for line := range strings.Lines(c.stdout.String()) {
		if !json.Valid([]byte(line)) {
			c.fatalf("printed %q", line)
		}
		if rest, is := strings.CutPrefix(line, `{"event":"`+kind+`",`); is {
			got = append(got, varying.ReplaceAllString(strings.TrimSuffix(rest, "}\n"), ""))
		}
	}
	if !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
		c.t.Errorf("%q printed as %s:\n%s\nwant:\n%s", c.args, kind, strings.Join(got, "\n"), strings.Join(want, "\n"))
	}
	return c
}

func TestJSONMessagesAndReceipts(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	ben, cy := m.json("ben"), m.start(nil, "pipe", "g", "--name", "cy")
	m.json("ana --wait 3 --quit",
		"\uFEFF"+`{"text": "two\nlines <\u009b\u202e>", "id": [7]}`, "", `{"data": "/wA=", "to": "ben"}`, ` {"Text": "", "receipt": false, "to": null} `,
	).exits(cli.ExitOK).events("error").events("receipt",
		`"line":3,"have":[{"name":"ben"}],"lack":[]`, `"line":1,"id":[7],"have":`+inOrderOfIDs(ben, cy)+`,"lack":[]`)
	ben.prints(`"left"`).events("message",
		`"from":{"name":"ana"},"private":false,"text":"two\nlines <\u009b\u202e>"`,
		`"from":{"name":"ana"},"private":true,"data":"/wA="`,
		`"from":{"name":"ana"},"private":false,"text":""`,
	).events("left", `"from":{"name":"ana"},"clean":true`).events("joined",
		`"from":{"name":"ana"},"returned":false,"restarted":false`, `"from":{"name":"cy"},"returned":false,"restarted":false`)
	cy.prints("ana\ttwo\\nlines", "ana\t\n")
}

func inOrderOfIDs(ben, cy *call) string {
	id := func(c *call) []int {
		a := make([]int, 4)
		_, _ = fmt.Sscanf(regexp.MustCompile(`\(.*\)`).FindString(c.notes("in the group").stderr.String()), "(%d.%d.%d.%d)", &a[0], &a[1], &a[2], &a[3])
		return a
	}
	if slices.Compare(id(ben), id(cy)) < 0 {
		return `[{"name":"ben"},{"name":"cy"}]`
	}
	return `[{"name":"cy"},{"name":"ben"}]`
}

func TestJSONBadLinesAreNamedAndPassedOver(t *testing.T) {
	t.Parallel()
	bad := [][2]string{
		{`hello`, "not JSON"}, {`"hello"`, "want an object"}, {`null`, "want either"}, {`{"text": "a"`, "not JSON"},
		{`{"text": "a"} {"text": "b"}`, "one object a line"}, {`{"text": 5}`, `\"text\" cannot be a JSON number`},
		{`{"text": "a", "data": "YQ=="}`, "want either"}, {`{"data": "?"}`, "not base64"},
		{`{"text": "a", "too": "ben"}`, `unknown field \"too\"`}, {`{"text": "a", "to": " "}`, "needs a member's name"},
		{`{"text": "a", "to": "nobody"}`, "nobody"}, {`{"text": "a", "tag": "medic"}`, `need \"ask\"`},
		{`{"text": "a", "ask": true, "timeout": -1}`, "more than 0"}, {`{"text": "a", "ask": true, "tag": "medic"}`, "has the tag"},
		{`{"text": "a", "reply": 9}`, "no request has the number 9"}, {`{"error": "a"}`, `needs \"reply\"`},
		{`{"text": "` + strings.Repeat("x", 33<<20) + `"}`, "longer than the limit"},
	}
	var lines []string
	for _, b := range bad {
		lines = append(lines, b[0])
	}
	for _, way := range []string{"", " --durable"} {
		m := newMachine(t)
		ben := m.json("ben --count 1" + way)
		ana := m.json("ana --wait 2 --quit"+way, append(lines, `{"text": "good"}`)...).exits(cli.ExitOK)
		printed := strings.Split(ana.stdout.String(), "\n")
		for i, b := range bad {
			start := fmt.Sprintf(`{"event":"error","line":%d,`, i+1)
			if !slices.ContainsFunc(printed, func(line string) bool { return strings.HasPrefix(line, start) && strings.Contains(line, b[1]) }) {
				ana.fatalf("did not say %q of line %d", b[1], i+1)
			}
		}
		ben.exits(cli.ExitOK).prints(`"text":"good"`)
	}
}

func TestJSONDurableAndPrivate(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	m.json("ben --durable --quit", `{"text": "early"}`).exits(cli.ExitOK).events("receipt", `"line":1,"entry":`)
	ben, cy := m.json("ben --durable"), m.json("cy --durable")
	ana := m.json("ana --durable --wait 3 --to ben", `{"text": "for ben"}`, `{"text": "for cy", "to": "cy", "receipt": false}`)
	ben.prints("for ben").events("message", `"from":{"name":"ana"},"private":true,"text":"for ben","entry":`)
	cy.prints("early", "for cy").events("message",
		`"from":{"name":"ben"},"private":false,"text":"early","entry":`, `"from":{"name":"ana"},"private":true,"text":"for cy","entry":`)
	ana.prints(`"arrived":true`)
}

func TestJSONRequests(t *testing.T) {
	t.Parallel()
	m := newMachine(t)
	input, enter := keyboard(t)
	ben := m.start(input, "pipe", "g", "--json", "--name", "ben", "--set", "TAGS=medic")
	m.json("cy")
	m.start(nil, "pipe", "g", "--name", "dee")
	ana := m.json("ana --wait 4 --quit",
		`{"ask": true, "text": "pulse?", "tag": "medic", "timeout": 60}`, `{"ask": true, "text": "x-ray?", "to": "ben", "timeout": 60}`,
		`{"ask": true, "text": "there?", "to": "cy", "timeout": 0.1}`, `{"ask": true, "text": "there?", "to": "dee", "timeout": 60}`)
	ben.prints("x-ray?").events("request",
		`"from":{"name":"ana"},"text":"pulse?","request":1`, `"from":{"name":"ana"},"text":"x-ray?","request":2`).events("message")
	enter(`{"reply": 2, "error": "no power"}`)
	enter(`{"reply": 1, "text": "72"}`)
	ana.exits(cli.ExitOK).events("reply",
		`"line":1,"from":{"name":"ben"},"text":"72"`, `"line":2,"from":{"name":"ben"},"error":"no power"`,
		`"line":4,"from":{"name":"dee"},"error":"this pipe takes no requests; it needs --json"`,
	).events("receipt",
		`"line":1,"have":[{"name":"ben"}],"lack":[]`, `"line":2,"have":[{"name":"ben"}],"lack":[]`,
		`"line":3,"have":[],"lack":[{"name":"cy"}]`, `"line":4,"have":[{"name":"dee"}],"lack":[]`)
}
