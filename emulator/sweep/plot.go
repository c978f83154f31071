package sweep

import (
	"cmp"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/mchannel-go/manet/emulator/sweep/internal/svgplot"
)

// WritePlot draws the summary as SVG, with a panel for each of the sweep's Figures and the
// intervals as error bars. Along the panels runs the last axis whose values are all numbers, or
// else the last of all. Each combination of the other axes is a series.
func (r *Results) WritePlot(w io.Writer) error {
	p := svgplot.Plot{Caption: r.caption(), Panels: r.figures}
	along, others := Axis{Values: []string{""}}, r.axes
	if len(r.axes) > 0 {
		chosen := len(r.axes) - 1
		for i, axis := range r.axes {
			if places := placesOf(axis); places != nil {
				chosen, p.Places = i, places
			}
		}
		along, others = r.axes[chosen], slices.Delete(slices.Clone(r.axes), chosen, chosen+1)
	}
	p.XName, p.XLabels = along.Name, along.Values

	for _, s := range r.Summary {
		name := describe(others, s.Settings)
		i := slices.IndexFunc(p.Series, func(series svgplot.Series) bool { return series.Name == name })
		if i < 0 {
			i, p.Series = len(p.Series), append(p.Series, svgplot.Series{Name: name})
		}
		for panel, figure := range r.figures {
			if e, measured := s.Figures[figure]; measured {
				p.Series[i].Points = append(p.Series[i].Points, svgplot.Point{
					Panel: panel, X: slices.Index(along.Values, s.Settings[along.Name]), Y: e.Mean, Margin: e.margin(), Text: e.text(),
				})
			}
		}
	}
	_, err := io.WriteString(w, p.SVG())
	return err
}

// placesOf returns an axis's values as numbers, or nil unless it has several and all are
// numbers, percentages or times.
func placesOf(axis Axis) (places []float64) {
	for _, value := range axis.Values {
		number, percent := strings.CutSuffix(value, "%")
		x, err := strconv.ParseFloat(number, 64)
		if percent {
			x /= 100
		}
		d, errTime := time.ParseDuration(value)
		if err != nil && errTime != nil || !(math.Abs(x) < 1e100) || len(axis.Values) == 1 {
			return nil
		}
		places = append(places, cmp.Or(x, d.Seconds()))
	}
	return places
}
