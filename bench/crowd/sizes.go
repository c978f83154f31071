package main

import (
	"context"
	"errors"
	"fmt"
	"image/color"
	"slices"

	"gonum.org/v1/plot"
	"gonum.org/v1/plot/font"
	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/vg/draw"

	"github.com/mchannel-go/manet/bench/internal/chart"
)

// curve is rooms of rising size on one medium.
type curve struct {
	medium string
	colour color.Color
	rooms  []place
}

func sizes(ctx context.Context) error {
	t := table{
		title:   "Rooms by size",
		method:  fmt.Sprintf("All start at once in one group. Every frame of %v is counted, from %v after the views are whole.", *restTime, *settleTime),
		counted: "in a second at rest",
		columns: []figure{wholeIn, airShare, frameRate, drops},
	}
	steps := []int{10, 20, 40, 60, 100, 150, 200}
	for i, size := range steps {
		steps[i] = scaled(size)
	}
	steps = slices.Compact(steps)
	curves := []curve{{medium: "wifi", colour: color.RGBA{0, 114, 178, 255}}, {medium: "wifi-adhoc", colour: color.RGBA{230, 159, 0, 255}}}
	for i, c := range curves {
		for _, size := range steps {
			p := room(size, c.medium)
			curves[i].rooms = append(curves[i].rooms, p)
			t.rows = append(t.rows, restRow(p.String(), figures{drops: 0}, p))
		}
	}
	worst, err := t.measure(ctx)
	if err != nil || *images == "" || len(worst) < len(t.rows) {
		return err
	}
	return errors.Join(
		savePlot("crowd-start.svg", "A room starts", wholeIn, curves, worst),
		savePlot("crowd-airtime.svg", "A room at rest", airShare, curves, worst),
	)
}

// savePlot leaves out a room whose views were never whole.
func savePlot(name, title string, f figure, curves []curve, worst map[string]figures) error {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	p := chart.New(title, "People in the room", f.name)
	for _, c := range curves {
		var points plotter.XYs
		for _, r := range c.rooms {
			if y, measured := worst[r.String()][f]; measured && y != never {
				points = append(points, plotter.XY{X: float64(len(r.members)), Y: y})
			}
		}
		line, marks, err := plotter.NewLinePoints(points)
		if err != nil {
			return err
		}
		line.Color, line.Width, marks.Color, marks.Shape = c.colour, 1.5, c.colour, draw.CircleGlyph{}
		p.Add(line, marks)
		p.Legend.Add(c.medium, line, marks)
	}
	p.X.Min, p.Y.Min, p.Y.Max = 0, 0, 1.2*p.Y.Max
	return chart.Save(p, *images, name)
}
