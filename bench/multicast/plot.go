package main

import (
	"errors"
	"fmt"
	"image/color"
	"slices"

	"github.com/mchannel-go/manet/bench/internal/chart"

	"gonum.org/v1/plot/plotter"
	"gonum.org/v1/plot/text"
	"gonum.org/v1/plot/vg"
	"gonum.org/v1/plot/vg/draw"
)

// Okabe and Ito's colours, which stay apart for colour-blind readers.
var (
	colours = []color.Color{color.RGBA{0, 114, 178, 255}, color.RGBA{230, 159, 0, 255}, color.RGBA{0, 158, 115, 255}}
	guide   = draw.LineStyle{Color: color.Gray{110}, Width: 1, Dashes: []vg.Length{4, 3}}
)

type series struct {
	name   string
	values plotter.Values
}

// barChart has a bar of each series for each group.
type barChart struct {
	title, axis string
	groups      []string
	series      []series
	// rule, unless zero, is the height of a dashed line.
	rule float64
}

func (c *barChart) add(group string, values ...float64) {
	c.groups = append(c.groups, group)
	for i, value := range values {
		c.series[i].values = append(c.series[i].values, value)
	}
}

func (c *barChart) save(name string) error {
	p := chart.New(c.title, "", c.axis)
	if c.rule != 0 {
		rule := plotter.NewFunction(func(float64) float64 { return c.rule })
		rule.LineStyle = guide
		p.Add(rule)
	}
	width := vg.Length(330 / len(c.groups) / len(c.series))
	for i, s := range c.series {
		bars, err := plotter.NewBarChart(s.values, width)
		if err != nil {
			return err
		}
		bars.Color, bars.LineStyle.Width = colours[i], 0
		bars.Offset = width * vg.Length(2*i-len(c.series)+1) / 2
		var tops plotter.XYLabels
		for x, y := range s.values {
			tops.XYs, tops.Labels = append(tops.XYs, plotter.XY{X: float64(x), Y: y}), append(tops.Labels, fmt.Sprintf("%.2f", y))
		}
		labels, err := plotter.NewLabels(tops)
		if err != nil {
			return err
		}
		labels.Offset = vg.Point{X: bars.Offset, Y: 3}
		for j := range labels.TextStyle {
			labels.TextStyle[j].XAlign = text.XCenter
		}
		p.Add(bars, labels)
		p.Legend.Add(s.name, bars)
	}
	p.NominalX(c.groups...)
	p.Y.Max *= 1.08
	return chart.Save(p, *images, name)
}

func saveGoodput(name string, offered, carried []float64, saturation int) error {
	p := chart.New("Forty senders on 802.11g", "Load offered to a member, kbit/s", "Goodput at a member, kbit/s")
	var points plotter.XYs
	for i := range offered {
		points = append(points, plotter.XY{X: offered[i], Y: carried[i]})
	}
	peak := slices.Max(carried)
	curve, marks, err := plotter.NewLinePoints(points)
	saturated, err2 := plotter.NewLine(plotter.XYs{{X: offered[saturation]}, {X: offered[saturation], Y: 1.2 * peak}})
	if err := errors.Join(err, err2); err != nil {
		return err
	}
	curve.Color, curve.Width, marks.Color, marks.Shape = colours[0], 1.5, colours[0], draw.CircleGlyph{}
	floor := plotter.NewFunction(func(float64) float64 { return 0.7 * peak })
	saturated.LineStyle, floor.LineStyle = guide, guide
	floor.Color = colours[1]
	p.Add(saturated, floor, curve, marks)
	p.Legend.Add("Goodput", curve, marks)
	p.Legend.Add("Saturation", saturated)
	p.Legend.Add("70% of the peak", floor)
	p.Legend.Top, p.Legend.Left, p.Legend.XOffs = false, false, 0
	p.X.Min = 0
	return chart.Save(p, *images, name)
}
