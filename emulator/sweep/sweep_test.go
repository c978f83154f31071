package sweep

import (
	"context"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/topology"
)

func lossSweep(values ...string) Sweep {
	return Sweep{
		Axes:  []Axis{{"loss", values}, {"note", []string{"<a & b>", "=1+\x1b"}}},
		Seeds: []uint64{7, 8, 9},
		Prepare: func(settings map[string]string, _ uint64) (e emulator.Experiment, g *topology.Graph, err error) {
			e.Messages = 2
			e.Network.Loss, err = strconv.ParseFloat(settings["loss"], 64)
			g, _ = topology.Line(3)
			return e, g, err
		},
	}
}

func TestRowsSummaryAndPlotAgree(t *testing.T) {
	var file, plot strings.Builder
	s := lossSweep("1", "0.2")
	s.CSV = &file
	results, err := s.Run(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	rows, err := csv.NewReader(strings.NewReader(file.String())).ReadAll()
	if err != nil || len(rows) != 1+12 || len(results.Summary) != 4 {
		t.Fatalf("got %v and\n%s", err, &file)
	}
	if name, twice := repeated(rows[0]); twice {
		t.Errorf("two columns are called %s", name)
	}
	cell := func(row int, name string) string { return rows[row][slices.Index(rows[0], name)] }
	if got := []string{cell(5, "loss"), cell(5, "note"), cell(5, "seed"), cell(5, "latency_ms_p50"), cell(5, "members")}; !slices.Equal(got, []string{"1", `'=1+\x1b`, "8", "", "1 2 3"}) {
		t.Errorf("the fifth row has %q", got)
	}
	var frames []float64
	for row := 7; row <= 9; row++ {
		x, _ := strconv.ParseFloat(cell(row, "frames_total"), 64)
		frames = append(frames, x)
	}
	got, want := results.Summary[2].Figures["frames_total"], estimate(frames)
	if got.Mean != want.Mean || got.margin() != want.margin() || got.margin() == 0 || !strings.Contains(results.String(), want.text()) {
		t.Errorf("the frames %v are summarised as\n%v", frames, results)
	}

	if err := results.WritePlot(&plot); err != nil {
		t.Fatal(err)
	}
	var texts []string
	for d := xml.NewDecoder(strings.NewReader(plot.String())); ; {
		token, err := d.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		if text, ok := token.(xml.CharData); ok {
			texts = append(texts, string(text))
		}
	}
	for _, text := range []string{"loss", "0.2", "note=<a & b>", "frames_total", want.text()} {
		if !slices.Contains(texts, text) || strings.Contains(plot.String(), "NaN") {
			t.Fatalf("no %q in\n%s", text, &plot)
		}
	}
}

func TestAMistakeIsFoundBeforeTheFirstRun(t *testing.T) {
	var file strings.Builder
	s := lossSweep("0", "2")
	s.CSV = &file
	if _, err := s.Run(t.Context()); !errors.Is(err, emulator.ErrInput) || !strings.HasPrefix(err.Error(), "with loss=2 ") || file.Len() > 0 {
		t.Errorf("got %v after %q", err, &file)
	}
}

func TestAnInterruptedSweepKeepsItsRows(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	var file strings.Builder
	s := lossSweep("0")
	prepare := s.Prepare
	s.CSV, s.Prepare = &file, func(settings map[string]string, seed uint64) (emulator.Experiment, *topology.Graph, error) {
		e, g, err := prepare(settings, seed)
		if seed == 9 {
			e.Messages = 1e8
		}
		return e, g, err
	}
	s.Progress = func(done, _ int) {
		if done == 2 {
			cancel()
		}
	}
	if _, err := s.Run(ctx); !errors.Is(err, context.Canceled) || strings.Count(file.String(), "\n") != 3 {
		t.Errorf("got %v after %q", err, &file)
	}
}

func TestStudentT(t *testing.T) {
	for df, want := range map[int]float64{1: 12.706, 2: 4.303, 3: 3.182, 4: 2.776, 9: 2.262, 29: 2.045, 30: 2.042, 120: 1.980, 99_999: 1.960} {
		if got := studentT95(df); math.Abs(got-want) > 0.0005 {
			t.Errorf("with %d degrees of freedom, got %v, want %v", df, got, want)
		}
	}
}

func TestEstimates(t *testing.T) {
	for want, values := range map[string][]float64{
		"3.0 ± 2.0":    {1, 2, 3, 4, 5},
		"2000 ± 12706": {1000, 3000},
		"0.1000 ± 0":   {0.1, 0.1, 0.1},
		"12.35":        {12.3456},
		"0":            {0},
	} {
		if got := estimate(values).text(); got != want {
			t.Errorf("%v: got %s, want %s", values, got, want)
		}
	}
}
