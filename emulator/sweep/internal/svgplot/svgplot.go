// Package svgplot draws panels of points with error bars. It stands in for a plotting library,
// whose fonts and image formats every node would otherwise carry in the one mchannel command.
package svgplot

import (
	"cmp"
	"fmt"
	"html"
	"math"
	"slices"
	"strconv"
	"strings"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// Plot is panels that share their x axis and their series.
type Plot struct {
	Caption string
	Panels  []string // The name of each one's y axis.
	XName   string
	XLabels []string
	// Places are the numbers that XLabels stand for. Without them the labels are
	// categories, whose points no line joins.
	Places []float64
	Series []Series
}

// Series is points of one colour and shape.
type Series struct {
	Name   string
	Points []Point
}

// Point is a value, with a bar of Margin above and below it.
type Point struct {
	Panel, X  int // Indexes in Panels and XLabels.
	Y, Margin float64
	Text      string // Shown under the pointer.
}

// A panel's size and margins, in pixels.
const (
	width, height            = 440.0, 290.0
	left, right, top, bottom = 76.0, 20.0, 14.0, 48.0
	lineHeight, charWidth    = 18.0, 7.0
)

// The colours are Okabe and Ito's, for the colour-blind. The shapes tell series apart in grey.
var (
	colours = []string{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"}
	shapes  = []string{"m-4 0a4 4 0 1 0 8 0a4 4 0 1 0-8 0", "m-3.5-3.5h7v7h-7z", "m0-5l4.5 8h-9z", "m0-5l5 5-5 5-5-5z", "m0 5l4.5-8h-9z"}
)

type canvas struct{ strings.Builder }

func (c *canvas) element(format string, args ...any) { fmt.Fprintf(c, format+"\n", args...) }

func (c *canvas) text(x, y float64, anchor, text string) {
	c.element(`<text x="%.1f" y="%.1f" text-anchor="%s">%s</text>`, x, y, anchor, escape(text))
}

func (c *canvas) marker(series int, x, y float64, tip string) {
	c.element(`<path d="M%.1f %.1f%s" fill="%s"><title>%s</title></path>`, x, y, shapes[series%len(shapes)], colours[series%len(colours)], escape(tip))
}

func escape(text string) string { return html.EscapeString(plaintext.Field(text)) }

// SVG returns the plot as a file, with the legend and the caption below the panels.
func (p *Plot) SVG() string {
	var c canvas
	for i := range p.Panels {
		c.element(`<g transform="translate(%g %g)">`, float64(i%2)*width, float64(i/2)*height)
		p.panel(&c, i)
		c.element(`</g>`)
	}
	wide, y := float64(min(len(p.Panels), 2))*width, float64((len(p.Panels)+1)/2)*height+lineHeight
	for i, s := range p.Series {
		if s.Name != "" {
			c.marker(i, left+5, y-4, s.Name)
			c.text(left+16, y, "start", s.Name)
			wide, y = max(wide, left+16+charWidth*float64(len(s.Name))), y+lineHeight
		}
	}
	c.text(left, y, "start", p.Caption)
	return fmt.Sprintf(`<svg xmlns="http://www.w3.org/2000/svg" width="%[1]g" height="%[2]g" viewBox="0 0 %[1]g %[2]g" font-family="sans-serif" font-size="12">
<rect width="100%%" height="100%%" fill="white"/>
%[3]s</svg>
`, wide, y+lineHeight, c.String())
}

func (p *Plot) panel(c *canvas, panel int) {
	const floor = height - bottom
	var low, high float64
	for _, s := range p.Series {
		for _, point := range s.in(panel) {
			low, high = min(low, point.Y-point.Margin), max(high, point.Y+point.Margin)
		}
	}
	step := tickStep(high - low)
	first := math.Floor(low / step)
	last := max(math.Ceil(high/step), first+1)
	yOf := func(y float64) float64 { return floor - (y/step-first)/(last-first)*(floor-top) }
	for tick := first; tick <= last; tick++ {
		y := tick * step
		c.element(`<path d="M%g %.1fH%g" stroke="#ddd"/>`, left, yOf(y), width-right)
		c.text(left-6, yOf(y)+4, "end", strconv.FormatFloat(y, 'f', max(0, -int(math.Floor(math.Log10(step)))), 64))
	}
	c.element(`<path d="M%g %gV%gH%g" fill="none" stroke="black"/>`, left, top, floor, width-right)
	c.element(`<g transform="rotate(-90)">`)
	c.text(-(top+floor)/2, 14, "middle", p.Panels[panel])
	c.element(`</g>`)
	p.xAxis(c, floor)

	for i, s := range p.Series {
		points := s.in(panel)
		slices.SortStableFunc(points, func(a, b Point) int { return cmp.Compare(p.xOf(a.X), p.xOf(b.X)) })
		// Series stand a little apart, so that equal values do not hide each other.
		aside := (float64(i) - float64(len(p.Series)-1)/2) * min(6, 30/float64(len(p.Series)))
		var line, bars strings.Builder
		for _, point := range points {
			x := p.xOf(point.X) + aside
			fmt.Fprintf(&line, "%.1f,%.1f ", x, yOf(point.Y))
			if point.Margin > 0 {
				fmt.Fprintf(&bars, "M%.1f %.1fh6m-3 0V%.1fm-3 0h6", x-3, yOf(point.Y-point.Margin), yOf(point.Y+point.Margin))
			}
			c.marker(i, x, yOf(point.Y), point.Text)
		}
		c.element(`<g fill="none" stroke="%s"><path d="%s"/>`, colours[i%len(colours)], bars.String())
		if p.Places != nil {
			c.element(`<polyline points="%s" stroke-width="1.5"/>`, line.String())
		}
		c.element(`</g>`)
	}
}

func (s Series) in(panel int) []Point {
	return slices.DeleteFunc(slices.Clone(s.Points), func(p Point) bool { return p.Panel != panel })
}

// xAxis puts a label that would run into another on a second line, and failing that leaves it out.
func (p *Plot) xAxis(c *canvas, floor float64) {
	var taken [2][][2]float64
	for i, label := range p.XLabels {
		x, half := p.xOf(i), charWidth*float64(len(label))/2
		c.element(`<path d="M%.1f %gv4" stroke="black"/>`, x, floor)
		for line, spans := range taken {
			if !slices.ContainsFunc(spans, func(s [2]float64) bool { return x-half < s[1] && s[0] < x+half }) {
				taken[line] = append(spans, [2]float64{x - half, x + half})
				c.text(x, floor+16+12*float64(line), "middle", label)
				break
			}
		}
	}
	c.text((left+width-right)/2, height-6, "middle", p.XName)
}

func (p *Plot) xOf(i int) float64 {
	const inner, padding = width - left - right, 24
	if p.Places == nil || slices.Min(p.Places) == slices.Max(p.Places) {
		return left + inner*(float64(i)+0.5)/float64(len(p.XLabels))
	}
	low, high := slices.Min(p.Places), slices.Max(p.Places)
	return left + padding + (inner-2*padding)*(p.Places[i]-low)/(high-low)
}

// tickStep returns the 1, 2 or 5 times a power of ten that divides span into at most six parts.
func tickStep(span float64) float64 {
	least := cmp.Or(span, 1) / 6
	unit := math.Pow10(int(math.Floor(math.Log10(least))))
	for _, factor := range []float64{1, 2, 5} {
		if factor*unit >= least {
			return factor * unit
		}
	}
	return 10 * unit
}
