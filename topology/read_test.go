package topology

import (
	"compress/gzip"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf16"

	"github.com/mchannel-go/manet/internal/test/sharedtest"
)

// parse reads a file whose lines are separated by "|".
func parse(text string) (*Graph, error) {
	return Read(strings.NewReader(strings.ReplaceAll(text, "|", "\n")), "g.net")
}

func mustParse(t *testing.T, text string) *Graph {
	t.Helper()
	g, err := parse(text)
	if err != nil {
		t.Fatal(err)
	}
	return g
}

// outline gives the count of vertices, the timed vertices, and the links.
func outline(g *Graph) string {
	times := func(up []Interval) (s string) {
		if up != nil && len(up) == 0 {
			return "@never"
		}
		for _, in := range up {
			s += "@" + formatSeconds(in.Start) + ".."
			if in.End != Forever {
				s += formatSeconds(in.End)
			}
		}
		return s
	}
	parts := []string{fmt.Sprint(len(g.Vertices))}
	for i, v := range g.Vertices {
		if v.Up != nil {
			parts = append(parts, fmt.Sprintf("v%d%s", i+1, times(v.Up)))
		}
	}
	for _, l := range g.Links {
		kind := "-"
		if l.OneWay {
			kind = ">"
		}
		parts = append(parts, fmt.Sprintf("%d%s%d%s%s", l.From, kind, l.To, times(l.Up), strings.TrimPrefix(formatSettings(l.Settings), " l ")))
	}
	return strings.Join(parts, " ")
}

const (
	edges3  = "*Vertices 3|*Edges|"
	events3 = "*Vertices 3|*Events|TI 1|"
	ns2Pair = "$node_(0) set X_ 0|$node_(0) set Y_ 0|$node_(1) set X_ 300|$node_(1) set Y_ 0|"
	json2   = `{"type":"NetworkGraph",|"nodes":[{"id":"a"},{"id":2}],|"links":[|`
)

var readCases = []struct{ name, file, want string }{
	{"edges and arcs", "*Vertices 3|*Arcs|1 2 -1|*EDGES 1|3 2 0|2 2", "3 1>2 3-2 2-2"},
	{"lists", "*Vertices 3|*Arcslist|1 2 -3|2|*Edgeslist|2 3 [1-4]|1 3 [2-*]", "3 1>2 1>3 2-3@0..5 1-3@2.."},
	{"matrix over lines", "*Vertices 3|*Matrix|0 1 0.0 1|0 0,5 0 0 0", "3 1-2 2>3"},
	{"two-mode", "*Vertices 3 1|*Matrix|0 1", "3 1-3"},
	{"extra columns", "*Vertices 4 2|*Matrix|0 1 1|1 1 2", "4 1-4 2-3 2-4"},
	{"remark after a link", edges3 + "1 2 # was loss=0.5|*Edgeslist|2 3 # and 1", "3 1-2 2-3"},
	{"two-mode, square", "*Vertices 2 1|*Matrix|0 1|0 0", "2 1>2"},
	{"relations", `*Vertices 3|*Arcs :1 "a"|1 2|*Arcs:2|1 2|*Edges|3: 2 3|4:1 3`, "3 1>2 2-3 1-3"},
	{"project", "*Partition p|*Vertices 9|1|*Network n|*Vertices 2|*Edges|1 2|*Network m|*Vertices 5", "2 1-2"},
	{"title and comments", "My mesh|% c|* Vertices 2 % two|# c||*Edges|\t1\u00a02 % l \"loss=9\"", "2 1-2"},
	{"no vertices section", "*Edges|1 4", "4 1-4"},
	{"from zero", "*Vertices 2|0 a|1 b|*Edges|0 1", "2 1-2"},
	{"by label", `*Vertices 3|1 a|2 "b c"|3 "1"|*Edges|a "b c"|2 "1"`, "3 1-2 2-3"},
	{"repeated", edges3 + `1 2 1 l "loss=0.1/0.2"|2 1 1 l "loss=0.2/0.1"`, `3 1-2"loss=0.1/0.2"`},
	{"parallel", edges3 + `1 2 1 l "net=a"|1 2 1 l "net=b"`, `3 1-2"net=a" 1-2"net=b"`},
	{"ordinary label", edges3 + `1 2 1 l "E=mc2 [1] loss"`, "3 1-2"},
	{"typed settings", edges3 + `1 2 l “Main LOSS = 10%, bw=2 Mbit/s; delay=4 MS”|2 3 loss=1 cost=2`, `3 1-2"loss=0.1 delay=4ms bw=2M" 2-3"loss=1 cost=2"`},

	{"points touch and the last is held", edges3 + "1 2 1 [1]|1 2 1 [ 2 ]|2 3 1 [2,4]", "3 1-2@0..3 2-3@2..3@4.."},
	{"late first time", edges3 + "1 2 1 [1990-1992]|2 3 1 [1991-1995]", "3 1-2@0..1993 2-3@1991.."},
	{"an open end makes ends literal", edges3 + "1 2 1 [1-*]|2 3 1 [1-9]", "3 1-2 2-3@0..10"},
	{"an untimed link is [1-*]", edges3 + "1 2|2 3 1 [30-39]", "3 1-2 2-3@30..40"},
	{"an untimed link follows its vertices", "*Vertices 2|1 a [5-9]|2 b [6-9]|*Edges|1 2", "2 v2@6.. 1-2"},
	{"exact ends", edges3 + "1 2 1 [0-0.25,1.5-3.0]", "3 1-2@0..0.25@1.5..3"},
	{"huge interval", edges3 + "1 2 1 [1-8000000000]|2 3 1 [*]", "3 1-2@0..8000000001 2-3"},

	{"edge events", events3 + "AE 1 2|TI 5|HE 2 1|TI 7|SE 1 2|TE 8|DE 1 2", "3 1-2@0..5@7..9"},
	{"arc events", events3 + "AA 1 2|TI 5|HA 2 1|TI 6|HA 1 2|TI 7|sa 1 2|TI 8|DA 1 2", "3 1>2@0..6@7..8"},
	{"showing adds", events3 + "HE 1 2|TI 5|SE 1 2", "3 1-2@5.."},
	{"vertex events", events3 + `AV "a"|AV "b"|AE 1 2|TI 2|AV 3|HV 1|TI 3|SV 1|CV 1 ic Red|TI 4|DV 2|TI 5|AV 2`, "3 v1@0..2@3.. v2@0..4@5.. v3@2.. 1-2@0..4"},
	{"CE and CA", events3 + `AE 1 2|AA 2 3|TI 2|CE 1 2 c Red|TI 3|CE 1 2 l "cost=2"|HA 2 3|CA 2 3 l "cost=3"|TI 4|SA 2 3`, `3 1-2@0..3 2>3@0..3 1-2@3.."cost=2" 2>3@4.."cost=3"`},
	{"CT and CD", events3 + "AE 1 2|TI 2|CT 2 1|TI 3|CD 2 1|TI 4|CT 1 2", "3 1-2@0..2@4.. 2>1@2..3 1>2@3..4"},
	{"pairs of arcs", events3 + "AP 1 2|TI 2|PE 1 2|TI 3|EP 2 1|TI 4|DP 1 2", "3 1>2@0..2@3..4 2>1@0..2@3..4 1-2@2..3"},
	{"PE keeps losses", events3 + `AA 1 2 l "loss=0.1"|AA 2 1 l "loss=0.2"|TI 2|PE 1 2`, `3 1>2@0..2"loss=0.1" 2>1@0..2"loss=0.2" 1-2@2.."loss=0.1/0.2"`},
	{"event on one net", events3 + `AE 1 2 l "net=a bw=1M"|AE 1 2 l "net=b"|TI 2|HE 1 2 l "net=a"|TI 3|HE 1 2`, `3 1-2@0..2"bw=1M net=a" 1-2@0..3"net=b"`},
	{"edges, then events", edges3 + "1 2|*Events|TI 30|HE 1 2", "3 1-2@0..30"},
	{"late first TI", "*Vertices 2|*Events|TI 30|AE 1 2", "2 1-2"},
	{"closing TE", "*Vertices 2|*Events|TI 1|AV 1|AV 2|AE 1 2|TE 9|DV 1|DV 2", "2 1-2"},

	{"contacts", "0 CONN 0 1 up|5\tCONN\t1\t2\tup|7.25 CONN 0 1 down", "3 1-2@0..7.25 2-3@5.."},
	{"contacts keep their times", "30 CONN 0 1 up|40 CONN 0 1 down|40 CONN 0 1 up|40 CONN 0 1 down", "2 1-2@30..40@40..40"},
	{"hosts with prefixes and holes", "1 CONN p10 c7 up|2 conn 10 C7 DOWN|3 CONN 99 99 up", "3 1-2@1..2 3-3@3.."},
	{"message events, comments and a heading", "time what from to|# CONN|0 C M1 0 5 1k||1 CONN 0 1 up # met|2 DE p0 p1 M1 D|3 DR * 1", "2 1-2@1.."},
	{"times as Java writes them", "0,10 CONN 0 1 up|1.0E7 CONN 0 1 down", "2 1-2@0.1..10000000"},
	{"contacts out of order", "9 CONN 0 1 down|2 CONN 0 1 up|1 CONN 0 1 down", "2 1-2@2..9"},
	{"up twice", "1 CONN 0 1 up|2 CONN 0 1 up|3 CONN 0 1 down|4 CONN 0 1 down", "2 1-2@1..3"},
	{"down with the ends swapped", "1 CONN 0 1 up|3 CONN 1 0 down", "2 1-2@1..3"},
	{"each end logs its own contact", "1 CONN 0 1 up|2 CONN 1 0 up|3 CONN 0 1 down|4 CONN 1 0 down", "2 1-2@1..3@2..4"},
	{"one down for both ends", "1 CONN 0 1 up|2 CONN 1 0 up|3 CONN 0 1 down|7 CONN 1 0 up|8 CONN 0 1 up|9 CONN 0 1 down", "2 1-2@1..3@2..3@7..9@8..9"},
	{"interfaces", "1 CONN 0 1 up bt|2 CONN 0 1 up wlan|3 CONN 0 1 down bt", `2 1-2@1..3"net=bt" 1-2@2.."net=wlan"`},
	{"a vertex called CONN", "*Vertices 2|1 CONN 0 1 up", "2"},

	{"ns-2", ns2Pair + `$ns_ at 10 "$node_(1) setdest -300 0 10"`, "2 1-2@15..65"},
	{"ns-2 passes within range", ns2Pair + `$node_(0) set Y_ 150|$ns_ at 0 "$node_(1) setdest -300 0 1000"`, "2 1-2@0.1..0.5"},
	{"ns-2 only touches the range", ns2Pair + `$node_(0) set Y_ 250|$ns_ at 0.1 "$node_(1) setdest -700 0 0.7"`, "2"},
	{"ns-2 turns on the way, out of order", ns2Pair + `$ns_ at 10 "$node_(1) setdest 900 0 25"|$ns_ at 0 "$node_(1) setdest 0 0 10"`, "2 1-2@5..12"},
	{"ns-2 stops", ns2Pair + `$ns_ at 0 "$node_(1) setdest 0 0 10"|$ns_ at 4 "$node_(1) setdest 0 0 0"`, "2"},
	{"ns-2 jumps", ns2Pair + `$ns_ at 3 $node_(1) set X_ 9|$ns_ at 4.5 "$node_(1) set Y_ 400"`, "2 1-2@3..4.5"},
	{"ns-2 switches off", ns2Pair + `$ns_ at 3 "$node_(1) off"|$ns_ at 4 "$node_(1) on"`, "2 v2@0..3@4.."},
	{"ns-2 as typed", `$n7 set X_ 0; $n7 set Y_ 0 ;# base|$N(3) SET x_ 3e2|$ns at 1 {\$n_(3) setdest 0 0 50};`, "2 1-2@2.."},
	{"ns-2 with a nominal range", "# nominal range: 300.00 link bw: 54000000.00|" + ns2Pair, "2 1-2@0.."},
	{"setdest's record ends", "set god_ [God instance]|" + ns2Pair + `$god_ set-dist 0 1 16777215|$ns_ at 0 "$node_(1) setdest -300 0 10"|$ns_ at 5 "$god_ set-dist 0 1 1"`, "2 1-2@5.."},
	{"SUMO places a vehicle late", `$node_(0) set X_ 0|$ns_ at 0 "$node_(0) setdest 0 0 0.00"|$node_(1) set X_ 260|$ns_ at 7 "$node_(1) setdest 0 0 5"`, "2 1-2@9.."},
	{"ns-2 from BonnMotion in 3D", `$node_(0) set X_ 0|$node_(1) set Z_ 300|$ns_ at 0 "$node_(1) setdest 0 0 100 25"`, "2 1-2@2.."},
	{"ns-2 from DisasterArea", ns2Pair + `$ns_ at 1 "$node_(1) setdest 0 0 10 2.0"|set RoutingAgent [$node_(1) agent 255]|$ns_ at 1 "$RoutingAgent deactivate"`, "2 v2@0..1 1-2@6.."},

	{"BonnMotion", "0.0 0.0 0.0|0.0 300.0 0.0 10.0 300.0 0.0 70.0 -3.0E2 0.0", "2 1-2@15..65"},
	{"BonnMotion, both moving", "0 0 0 10 1000 0|0 1000 0 10 0 0", "2 1-2@3.75..6.25"},
	{"BonnMotion waits for a first waypoint, and jumps", "# CONN||5 0 0|10 0 100 20 0 100 20 0 900", "2 1-2@0..20"},
	{"BonnMotion exactly at the range", "0 0.1 0.7 3 33.3 7.7 10 0.1 0.7|0 150.1 200.7 1 161.16666666666666 203.03333333333333 3 183.3 207.7 10 150.1 200.7", "2 1-2@0.."},
	{"BonnMotion in 3D", "#3D|0 0 0 0 1 0 0 0 2 0 0 0|0 0 0 300 4 0 0 200 5 0 0 200", "2 1-2@2.."},
	{"BonnMotion's DisasterArea", strings.ReplaceAll("0.0 0 0 0 9 0 0 0 0.0 300 0 0 3 0 0 2 5 0 0 1", " ", "|"), "2 v2@0..3@5.. 1-2@0.5.."},

	{"NetJSON", json2 + `{"source":"a","target":2,"cost":1.5},{"source":"2","target":"a"}]}`, "2 1-2"},
	{"NetJSON properties", json2 + `{"source":2,"target":"a","properties":{"Loss":0.5,"bw":1e6,"lq":[1],"net":null,"one_way":true,"up":[[3,null],[1,2]]}}]}`, `2 2>1@1..2@3.."loss=0.5 bw=1M"`},
	{"NetJSON collection", `{"type":"NetworkCollection","collection":[{"type":"NetworkRoutes"},{"links":[],"nodes":[{"id":"a"}],"type":"NetworkGraph"}]}`, "1"},
}

func TestRead(t *testing.T) {
	for _, c := range readCases {
		t.Run(c.name, func(t *testing.T) {
			if got := outline(mustParse(t, c.file)); got != c.want {
				t.Errorf("got  %s\nwant %s", got, c.want)
			}
		})
	}
}

func TestReadVertices(t *testing.T) {
	g := mustParse(t, `*Network my mesh|*Vertices 6|1 "a b" 0.1 0.2 0.5 box|2 7 ic red 0,3 0.4|3 "say \"hi\" &#34;"|4 "5" tall"|5 "C:\" x_fact 1 y_fact 2`)
	want := []Vertex{{Label: "a b", X: 0.1, Y: 0.2}, {Label: "7", X: 0.3, Y: 0.4}, {Label: `say "hi" "`}, {Label: "5"}, {Label: `C:\`}, {}}
	if !reflect.DeepEqual(g.Vertices, want) || g.Name != "my mesh" {
		t.Errorf("got %q with %+v", g.Name, g.Vertices)
	}
}

func TestReadNetJSONNodes(t *testing.T) {
	g := mustParse(t, `{"type":"NetworkGraph","links":[],"nodes":[{"id":"a","properties":{"x":"0.5","y":2}},{"id":"b","label":"B","properties":{"x":"n/a"}}]}`)
	if want := []Vertex{{Label: "a", X: 0.5, Y: 2}, {Label: "B"}}; !reflect.DeepEqual(g.Vertices, want) {
		t.Errorf("got %+v", g.Vertices)
	}
}

func TestReadErrors(t *testing.T) {
	for file, want := range map[string]string{
		" ":                                   "g.net: the file is empty",
		"a,b|1,2":                             `g.net:1: found no network in the file, which starts with "a,b"`,
		"*Partition|*Vertices 1":              "g.net: found no network",
		"# CONN":                              "g.net: the file has no connection event",
		"0 CONN 0 1 up|soon CONN 0 1 up":      `g.net:2: the time "soon"`,
		"CONN 0 1 up":                         `g.net:1: "CONN 0 1 up" is not an event`,
		"-1 CONN 0 1 up":                      `g.net:1: the time "-1"`,
		"1e99 CONN 0 1 up":                    `g.net:1: the time "1e99"`,
		"1,000 CONN 0 1 up":                   `g.net:1: the time "1,000"`,
		"0,CONN,0,1,up":                       `g.net:1: "0,CONN,0,1,up" is not an event`,
		"0 CONN 0 1 up||1 CONN 0 1":           `g.net:3: "1 CONN 0 1" is not an event`,
		"0 CONN 0 1 up|1 CON 0 1 up":          `g.net:2: "1 CON 0 1 up" is not an event`,
		"0 CONN 0 1 on":                       `g.net:1: a connection is up or down, not "on"`,
		"0 CONN ana ben up":                   `g.net:1: the host "ana"`,
		"0 CONN 0 -1 up":                      `g.net:1: the host "-1"`,
		"0 CONN a1 b1 up":                     `g.net:1: the hosts "a1" and "b1" have the same number`,
		"$god_ set-dist 0 1 1":                "g.net: the file places no node",
		ns2Pair + "$node_($i) set X_ 1":       `g.net:5: "$node_($i) set X_ 1" is not a movement`,
		ns2Pair + "$node_(1) setdset 1 2 3":   `g.net:5: "$node_(1) setdset 1 2 3" is not a movement`,
		ns2Pair + "$node_(1) set X_ 1,5":      `g.net:5: "1,5" is not a number`,
		ns2Pair + "$car(1) set X_ 1":          `g.net:5: the hosts "node1" and "car1"`,
		`$ns_ at -1 "$node_(1) off"`:          `g.net:1: the time "-1"`,
		`$ns_ at 1 "$n1 setdest 1 2"`:         `g.net:1: setdest takes x, y and a speed, not "1 2"`,
		`$ns_ at 1 "$n1 setdest 1 2 -3"`:      "g.net:1: the speed -3 is negative",
		`$ns_ at 1 "$n1 setdest 1 2 NaN"`:     `g.net:1: "nan" is not a number`,
		`$ns_ at 1 "$n1 setdest 1 2 1`:        `g.net:1: "$ns_ at 1 \"$n1 setdest 1 2 1" lacks a closing quote`,
		"0 0 0|0 1 1 5 2":                     "g.net:2: the line ends within a waypoint",
		"0 0 0|0 1 1 5 2 x":                   `g.net:2: "x" is not a number`,
		"0 0 0 9 1 1 5 2 2":                   "g.net:1: time goes back from 9 s to 5 s",
		"0 1 1|1 2 1":                         "g.net:2: these are not BonnMotion's movements",
		"0.0|1|2|0|5":                         "g.net:5: the file ends within a waypoint",
		"\x1f\x8b\x08":                        "g.net: unpacking it with gzip: unexpected EOF",
		"*Vertices 0":                         "g.net: the network has no vertices",
		"%|*Vertices 100001":                  "g.net:2: more than the limit of 100,000",
		"*Vertices 99999999999999999999":      "g.net:1: more than the limit of 100,000",
		"*Edges|1 100001":                     "g.net:2: more than the limit of 100,000",
		"*Vertices many":                      `g.net:1: the count of vertices "many"`,
		"*Vertices 3|*Egdes":                  `g.net:2: unknown section "*egdes"`,
		edges3 + "||1 4":                      "g.net:5: there is no vertex 4",
		edges3 + "0 1":                        "g.net:3: there is no vertex 0",
		edges3 + "1":                          "g.net:3: a link needs two vertices",
		edges3 + "1 \x1b[2J":                  `g.net:3: "\x1b[2J" is neither`,
		edges3 + `1 2 1 l "loss=2"`:           `g.net:3: link setting loss: "2"`,
		edges3 + `1 2 1 l "loss=NaN"`:         `g.net:3: link setting loss: "NaN"`,
		edges3 + `1 2 1 l "loss=0,1"`:         `g.net:3: link setting loss: "0,1"`,
		edges3 + `1 2 1 l "delay=4"`:          `g.net:3: link setting delay: "4" is not a time with a unit`,
		edges3 + `1 2 1 l "bw=2M dealy=4ms"`:  `g.net:3: unknown link setting "dealy"`,
		edges3 + "1 2 1 [5-3]":                `g.net:3: in the times "5-3"`,
		edges3 + "1 2 1 [1-99999999999]":      `g.net:3: in the times`,
		edges3 + "1 2 1 [1-3":                 "g.net:3: the times \"[1-3\" lack a closing ]",
		"*Vertices 100000|*Matrix|1 1":        "g.net:2: the matrix has 2 values",
		"*Vertices 2|*Matrix|0 1|x 0":         `g.net:4: "x" in the matrix`,
		events3 + "XX 1 2":                    `g.net:4: unknown event "XX"`,
		events3 + "TI 9|TI 3":                 "g.net:5: time goes back",
		events3 + "HV":                        "g.net:4: HV needs a vertex",
		`{"type":"FeatureCollection"}`:        `g.net:1: the JSON has the type "FeatureCollection"`,
		json2 + `{"source":"a",}]}`:           "g.net:4: bad JSON",
		json2 + `{"source":2,"target":"c"}]}`: `g.net:4: the link's target "c"`,
		json2 + `|7]}`:                        "g.net:5: a node or link should be an object",
		json2 + `{"source":2,"target":2,"properties":{"bw":"fast"}}]}`: `g.net:4: link setting bw: "fast"`,
		`{"type":"NetworkGraph","nodes":[{"id":1},|{"id":1}]}`:         `g.net:2: two nodes have the id "1"`,
	} {
		if _, err := parse(file); err == nil || !strings.HasPrefix(err.Error(), want) {
			t.Errorf("%q: got %v, want %s", file, err, want)
		}
	}
}

type zeros struct{}

func (zeros) Read(p []byte) (int, error) {
	clear(p)
	return len(p), nil
}

func TestReadStopsAtTheSizeLimit(t *testing.T) {
	_, err := Read(io.MultiReader(strings.NewReader(edges3), zeros{}), "g.net")
	if err == nil || !strings.Contains(err.Error(), "64 MiB") {
		t.Errorf("got %v", err)
	}
}

func gzipped(content string) string {
	var packed strings.Builder
	w := gzip.NewWriter(&packed)
	_, _ = io.WriteString(w, content)
	_ = w.Close()
	return packed.String()
}

func TestReadGzipped(t *testing.T) {
	g, err := Read(strings.NewReader(gzipped("\uFEFF1 CONN 7 p9 up\r\n")+gzipped("2 CONN 7 9 down\r\n")), "lab.tsv.gz")
	if err != nil || g.Name != "lab" || outline(g) != "2 1-2@1..2" || g.Vertices[0].Label != "host7" || g.Vertices[1].Label != "p9" {
		t.Errorf("got %+v, %v", g, err)
	}
	tenGiB := strings.Repeat(gzipped(strings.Repeat(" ", 1<<20)), 10<<10)
	if _, err := Read(strings.NewReader(tenGiB), "g"); !errors.Is(err, errTooLarge) {
		t.Errorf("got %v", err)
	}
}

func TestSharedContactTraces(t *testing.T) {
	for name, want := range map[string][2]int{"haggle-lab.tsv": {12, 4228}, "haggle-intel.tsv": {9, 1364}} {
		g, err := Load(sharedtest.Path(t, "traces/"+name))
		if err != nil {
			t.Fatal(err)
		}
		got := [2]int{len(g.Vertices)}
		for _, l := range g.Links {
			got[1] += len(l.Up)
		}
		if got != want {
			t.Errorf("%s has %v hosts and contacts, want %v", name, got, want)
		}
		checkRoundTrips(t, g)
	}
}

func TestReadAsSaved(t *testing.T) {
	const clean = "*Vertices 2\n1 \"é\"\n*Edges\n1 2\n"
	wide := []byte{0xff, 0xfe}
	for _, unit := range utf16.Encode([]rune(clean)) {
		wide = append(wide, byte(unit), byte(unit>>8))
	}
	want := mustParse(t, clean)
	for _, saved := range []string{"\uFEFF" + clean, string(wide), strings.ReplaceAll(clean, "é", "\xe9"), strings.ReplaceAll(clean, "\n", "\r")} {
		if got := mustParse(t, saved); !reflect.DeepEqual(got, want) {
			t.Errorf("%q: got %+v", saved, got)
		}
	}
}

func TestSharedFiles(t *testing.T) {
	root := sharedtest.Path(t, ".")
	table, err := os.ReadFile(sharedtest.Path(t, "pajek/expected.tsv"))
	if err != nil {
		t.Fatal(err)
	}
	want := map[string]string{
		"topologies/leipzig.net": "210 413", "topologies/leipzig-radio.net": "87 198",
		"topologies/altdorf.net": "660 1348", "topologies/aachen.net": "1972 5164",
		"topologies/line7.net": "7 6", "topologies/grid25.net": "25 40",
	}
	for _, row := range strings.Split(strings.TrimSpace(string(table)), "\n")[1:] {
		cells := strings.Split(row, "\t")
		want["pajek/"+cells[0]] = cells[1] + " " + cells[2]
	}
	plain, _ := filepath.Glob(filepath.Join(root, "multicast", "*.net"))
	for _, path := range append(plain, filepath.Join(root, "topologies", "geo40.net")) {
		data, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		_, links, _ := strings.Cut(string(data), "*Edges\n")
		name, _ := filepath.Rel(root, path)
		want[name] = fmt.Sprint("40 ", strings.Count(links, "\n"))
	}
	for name, counts := range want {
		t.Run(name, func(t *testing.T) {
			g, err := Load(filepath.Join(root, name))
			if err != nil {
				t.Fatal(err)
			}
			if got := fmt.Sprint(len(g.Vertices), g.Pairs()); got != counts {
				t.Errorf("got %s vertices and pairs, want %s", got, counts)
			}
			checkRoundTrips(t, g)
		})
	}
}

func TestChanges(t *testing.T) {
	const s = time.Second
	g := &Graph{
		Vertices: []Vertex{{}, {Up: []Interval{{5 * s, Forever}}}, {Up: []Interval{{0, 5 * s}}}, {Up: []Interval{}}},
		Links: []Link{
			{From: 1, To: 2, Up: []Interval{{6 * s, 9 * s}, {5 * s, 6 * s}}},
			{From: 1, To: 1},
			{From: 1, To: 3, Up: []Interval{{0, 5 * s}}},
			{From: 3, To: 1, OneWay: true},
			{From: 1, To: 4, Up: []Interval{}},
		},
	}
	want := []Change{
		{0, -1, 1, true}, {0, -1, 3, true}, {0, 2, 0, true}, {0, 3, 0, true},
		{5 * s, 2, 0, false}, {5 * s, -1, 3, false}, {5 * s, -1, 2, true}, {5 * s, 0, 0, true},
		{9 * s, 0, 0, false},
	}
	if got := g.Changes(); !slices.Equal(got, want) {
		t.Errorf("got %v", got)
	}
	if got := g.Pairs(); got != 2 {
		t.Errorf("got %d pairs", got)
	}
}

func fuzzReader(f *testing.F, mark string) {
	for _, c := range readCases {
		if strings.Contains(c.name+c.file, mark) {
			f.Add(strings.ReplaceAll(c.file, "|", "\n"))
		}
	}
	f.Fuzz(func(t *testing.T, text string) {
		g, err := Reader{Warn: func(string) {}}.Read(strings.NewReader(text), "g")
		if err != nil {
			return
		}
		if err := g.Validate(); err != nil {
			t.Fatal(err)
		}
		if len(g.Vertices) < 200 {
			checkRoundTrips(t, g)
		}
	})
}

func FuzzPajek(f *testing.F)      { fuzzReader(f, "*") }
func FuzzNetJSON(f *testing.F)    { fuzzReader(f, "{") }
func FuzzNS2(f *testing.F)        { fuzzReader(f, "$") }
func FuzzBonnMotion(f *testing.F) { fuzzReader(f, "BonnMotion") }
func FuzzONE(f *testing.F)        { fuzzReader(f, "CONN") }
