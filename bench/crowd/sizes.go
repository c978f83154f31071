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
	"github.com/mchannel-go/manet/bench/internal/scene"
)

// curve is rooms of rising size on one medium.
type curve struct {
	medium string
	colour color.Color
	rooms  []scene.Place
}

func sizes(ctx context.Context) error {
	t := scene.Table{
		Title:   "Rooms by size",
		Method:  fmt.Sprintf("All start at once in one group. Every frame of %v is counted, from %v after the views are whole.", *scene.RestTime, *scene.SettleTime),
		Counted: "in a second at rest",
		Columns: []scene.Figure{scene.WholeIn, scene.AirShare, scene.FrameRate, scene.Drops},
	}
	steps := []int{10, 20, 40, 60, 100, 150, 200}
	for i, size := range steps {
		steps[i] = scene.Scaled(size)
	}
	steps = slices.Compact(steps)
	curves := []curve{{medium: "wifi", colour: color.RGBA{0, 114, 178, 255}}, {medium: "wifi-adhoc", colour: color.RGBA{230, 159, 0, 255}}}
	for i, c := range curves {
		for _, size := range steps {
			p := scene.Room(size, c.medium)
			curves[i].rooms = append(curves[i].rooms, p)
			t.Rows = append(t.Rows, scene.RestRow(p.String(), scene.Figures{scene.Drops: 0}, p))
		}
	}
	worst, err := t.Measure(ctx)
	if err != nil || *images == "" || len(worst) < len(t.Rows) {
		return err
	}
	return errors.Join(
		savePlot("crowd-start.svg", "A room starts", scene.WholeIn, curves, worst),
		savePlot("crowd-airtime.svg", "A room at rest", scene.AirShare, curves, worst),
	)
}

// savePlot leaves out a room whose views were never whole.
func savePlot(name, title string, f scene.Figure, curves []curve, worst map[string]scene.Figures) error {
	plot.DefaultFont = font.Font{Typeface: "Liberation", Variant: "Sans"}
	p := chart.New(title, "People in the room", f.Name)
	for _, c := range curves {
		var points plotter.XYs
		for _, r := range c.rooms {
			if y, measured := worst[r.String()][f]; measured && y != scene.Never {
				points = append(points, plotter.XY{X: float64(len(r.Members)), Y: y})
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
