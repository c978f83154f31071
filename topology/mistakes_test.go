package topology

import (
	"strings"
	"testing"
)

func warningsOf(t *testing.T, r Reader, file string) (warnings []string) {
	t.Helper()
	r.Warn = func(warning string) { warnings = append(warnings, warning) }
	if _, err := r.Read(strings.NewReader(strings.ReplaceAll(file, "|", "\n")), "g"); err != nil {
		t.Fatal(err)
	}
	return warnings
}

func TestWarnings(t *testing.T) {
	const link = json2 + `{"source":2,"target":"a"},|{"source":2,"target":"a",`
	for _, c := range [][2]string{
		{edges3 + `1 2 1 l "los=0.5"`, `g:3: "1 l \"los=0.5\"" sets nothing`},
		{edges3 + `1 2 1 l "loss:0.5"`, `g:3: "loss:0.5" does not set loss`},
		{edges3 + `1 2 1 loss:0.5`, `g:3: "loss:0.5" does not set loss`},
		{edges3 + `1 2 1 l "Loss 0.5 delay=4ms"`, `g:3: "Loss 0.5 delay=4ms" does not set Loss`},
		{edges3 + `1 2 loss = 0.5`, `g:3: "loss = 0.5" sets nothing`},
		{edges3 + `1 2 1 l bw=2 Mbit/s`, `g:3: the label "bw=2" has no quotes, so it ends before "Mbit/s"`},
		{edges3 + `1 2 1 l main road`, `g:3: the label "main" has no quotes`},
		{events3 + `AE 1 2 l "dealy=4ms"`, `g:4: "l \"dealy=4ms\"" sets nothing`},
		{"*Vertices 2|1 base camp 0.1 0.2", `g:2: the label "base" has no quotes, so it ends before "camp"`},
		{"*Vertices 2|1 a|2 team 7", `g:3: the label "team" has no quotes`},
		{link + `"loss":0.5}]}`, `g:5: "loss" has no effect here; move it into "properties"`},
		{link + `"properties":{"los":0.5}}]}`, `g:5: the property "los" has no effect; the nearest known one is loss`},
		{ns2Pair, "g: no radio range is given"},
		{"# nominal range: 9|$node_(4) set X_ 1", "g:2: node4 lacks a starting X_ or Y_"},

		{edges3 + `1 2 1 l "loss=0.5 delay=4ms" c Red|2 3 1 l road w 2 [1-5]|1 3 loss=1 # or loss:0`, ""},
		{`*Vertices 4|1 "base camp" 0.1 0.2|2 a 0.1 0.2|3 b box ic Red|4 c [1-5]`, ""},
		{link + `"cost":1,"properties":{"loss":0.5,"lq":1}}]}`, ""},
	} {
		got := warningsOf(t, Reader{}, c[0])
		if len(got) > 1 || (len(got) == 0) != (c[1] == "") || !strings.HasPrefix(strings.Join(got, ""), c[1]) {
			t.Errorf("%s: got %q, want %s", c[0], got, c[1])
		}
	}
	for file, want := range map[string]string{
		edges3:                    "g: the file lists links and not movements, so the range has no effect",
		"0 0 0 0|0 0 0 5 1 1 1 1": "g: the waypoints are read as time x y z, although the file has no line #3D",
		"0 0 0":                   "",
	} {
		if got := strings.Join(warningsOf(t, Reader{Range: 50}, file), "\n"); got != want {
			t.Errorf("%s: got %q, want %q", file, got, want)
		}
	}
}

func TestWarningsAreBounded(t *testing.T) {
	got := warningsOf(t, Reader{}, edges3+strings.Repeat("1 2 loss:1|", 500))
	if len(got) != 11 || got[10] != "g: 500 warnings in all" {
		t.Errorf("got %q", got)
	}
}
