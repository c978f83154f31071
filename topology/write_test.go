package topology

import (
	"bytes"
	"fmt"
	"io"
	"maps"
	"math"
	"math/rand/v2"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"
)

// meaning is all that a graph says, whatever the order and form of its lists.
func meaning(g *Graph) map[string]string {
	m := map[string]string{"name": g.Name}
	for i, v := range g.Vertices {
		m[fmt.Sprint(i+1)] = fmt.Sprintf("%q %v %v %v", v.Label, v.X+0, v.Y+0, spans(v.Up))
	}
	links := map[string][]Interval{}
	for _, l := range g.Links {
		l = l.lowFirst()
		if l.From != l.To {
			s := l.Settings
			s.Loss, s.LossBack, s.BroadcastLoss = s.Loss+0, s.LossBack+0, s.BroadcastLoss+0 // no -0
			key := fmt.Sprint(l.ends(), s.WithDefaults())
			links[key] = append(links[key], spans(l.Up)...)
		}
	}
	for key, up := range links {
		if len(up) > 0 {
			m[key] = fmt.Sprint(spans(up))
		}
	}
	return m
}

func checkRoundTrips(t *testing.T, g *Graph) {
	t.Helper()
	want := meaning(g)
	for _, write := range []func(io.Writer) error{g.WritePajek, g.WriteEvents, g.WriteNetJSON} {
		var file bytes.Buffer
		if err := write(&file); err != nil {
			t.Fatal(err)
		}
		back, err := Read(bytes.NewReader(file.Bytes()), "")
		if err != nil {
			t.Fatalf("%v in\n%.2000s", err, &file)
		}
		if got := meaning(back); !maps.Equal(got, want) {
			t.Fatalf("got  %.2000s\nwant %.2000s\nfrom\n%.2000s", fmt.Sprint(got), fmt.Sprint(want), &file)
		}
	}
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func randomGraph(random *rand.Rand) *Graph {
	label := func() string {
		return pick(random, "", "a b", `"q" \`, "x\n*Edges", "&#34;", "[1-2]", "% é", " 7 ", "loss=9")
	}
	unit := pick(random, time.Second, 2*time.Second, 250*time.Millisecond, 1)
	untimed := random.Float64()
	times := func() []Interval {
		if random.Float64() < untimed {
			return nil
		}
		up := []Interval{}
		for range random.IntN(4) {
			start := unit * time.Duration(random.IntN(9))
			up = append(up, Interval{start, pick(random, start, start+unit, start+3*unit, Forever)})
		}
		return up
	}
	g := &Graph{Name: label()}
	n := 1 + random.IntN(4)
	for range n {
		g.Vertices = append(g.Vertices, Vertex{label(), pick(random, 0, random.Float64()), pick(random, 0, -3.5), times()})
	}
	for range random.IntN(10) {
		s := pick(random, Settings{}, Settings{Net: "bt"}, Settings{Delay: -5, Cost: -2}, Settings{LossBack: 0.5}, Settings{
			Loss: random.Float64(), Delay: time.Duration(random.IntN(1e7)), Jitter: 1500, Bandwidth: random.Int64N(1e10),
			Cost: random.IntN(9), Net: "wifi", BroadcastDelay: time.Second, BroadcastLoss: 1,
		})
		g.Links = append(g.Links, Link{1 + random.IntN(n), 1 + random.IntN(n), random.IntN(3) == 0, s, times()})
	}
	return g
}

func TestRandomGraphsSurviveEveryFormat(t *testing.T) {
	for seed := range uint64(1500) {
		g := randomGraph(newRandom(seed))
		checkRoundTrips(t, g)
		if !reflect.DeepEqual(g, randomGraph(newRandom(seed))) {
			t.Fatalf("seed %d: writing changed the graph", seed)
		}
	}
}

func TestSave(t *testing.T) {
	dir := t.TempDir()
	g := mustParse(t, edges3+"1 2|2 3 1 [5-9]")
	for name, mark := range map[string]string{"a.NET": "*Edges", "a.paj": "*Edges", "a.tim": "*Events", "a.json": "NetworkGraph"} {
		path := filepath.Join(dir, name)
		if err := g.Save(path); err != nil {
			t.Fatal(err)
		}
		if err := new(Graph).Save(path); err == nil {
			t.Errorf("%s: saved a graph with no vertices", name)
		}
		data, _ := os.ReadFile(path)
		back, err := Load(path)
		if err != nil || outline(back) != outline(g) || !bytes.Contains(data, []byte(mark)) {
			t.Errorf("%s: %v in\n%s", name, err, data)
		}
	}
	for _, name := range []string{"a.txt", "absent/a.net"} {
		if err := g.Save(filepath.Join(dir, name)); err == nil || !strings.Contains(err.Error(), filepath.Base(name)) {
			t.Errorf("%s: got %v", name, err)
		}
	}
	if entries, _ := os.ReadDir(dir); len(entries) != 4 {
		t.Errorf("the folder holds %v", entries)
	}
}

func TestValidate(t *testing.T) {
	for want, l := range map[string]Link{
		"numbered from 1 to 2":  {From: 1, To: 3},
		"the loss NaN":          {From: 1, To: 2, Settings: Settings{LossBack: math.NaN()}},
		"jitter -1ns":           {From: 1, To: 2, Settings: Settings{Jitter: -1}},
		"one word":              {From: 1, To: 2, Settings: Settings{Net: "a b"}},
		"ends before it starts": {From: 1, To: 2, Up: []Interval{{5, 3}}},
	} {
		g := Graph{Vertices: make([]Vertex, 2), Links: []Link{l}}
		if err := g.Validate(); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}

func TestSettings(t *testing.T) {
	const ms = time.Millisecond
	for label, want := range map[string]Settings{
		"":                 {Delay: ms, Bandwidth: 54e6, Cost: 1},
		"delay=0ms cost=0": {Bandwidth: 54e6},
		"loss=0.1/0.3 delay=4ms jitter=2ms bw=2M cost=3 net=wifi bcast_delay=0.3s bcast_loss=50%": {0.1, 0.3, 4 * ms, 2 * ms, 2e6, 3, "wifi", 300 * ms, 0.5},
	} {
		g := mustParse(t, edges3+`1 2 1 l "`+label+`"`)
		if got := g.Links[0].Settings.WithDefaults(); got != want {
			t.Errorf("%q: got %+v", label, got)
		}
	}
}

func TestBandwidth(t *testing.T) {
	for text, want := range map[string]int64{"9600": 9600, "250k": 250e3, "5.5M": 5.5e6, " 1 Gbit/s": 1e9, "2mbps": 2e6, "1e6": 1e6} {
		if got, err := ParseBandwidth(text); got != want || err != nil {
			t.Errorf("%q: got %d, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "0", "-2M", "2MB", "2,5M", "1e99", "NaN", "M", "1.2.3"} {
		if got, err := ParseBandwidth(text); err == nil {
			t.Errorf("%q: got %d", text, got)
		}
	}
	for rate, want := range map[int64]string{999: "999", 5.5e6: "5.5M", 1234567: "1234.567k", 1e9: "1G"} {
		if got := FormatBandwidth(rate); got != want {
			t.Errorf("%d: got %s", rate, got)
		}
	}
}

func FuzzBandwidth(f *testing.F) {
	f.Add("5.5M")
	f.Add("999999999999999")
	f.Fuzz(func(t *testing.T, text string) {
		if rate, err := ParseBandwidth(text); err == nil {
			if back, err := ParseBandwidth(FormatBandwidth(rate)); back != rate {
				t.Errorf("%d came back as %d, %v", rate, back, err)
			}
		}
	})
}
