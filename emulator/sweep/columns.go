package sweep

import (
	"encoding/csv"
	"fmt"
	"io"
	"reflect"
	"strconv"
	"strings"

	"github.com/mchannel-go/manet/emulator"
	"github.com/mchannel-go/manet/internal/data/plaintext"
	"github.com/mchannel-go/manet/internal/proto/cause"
)

// A cell is one column of a run's row. Its text is empty where the run has no such value.
type cell struct {
	name, text string
	figure     bool // It is a number that was measured.
}

// cellsOf flattens a report, with the keys of its JSON joined by "_", and adds what most
// studies work out from it. Every report gives the same columns.
func cellsOf(r *emulator.Report) []cell {
	var row cells
	row.add("", reflect.ValueOf(r.Setup), false)
	row.add("", reflect.ValueOf(*r), true)
	for i := range row {
		if r.Delivered == 0 && strings.HasPrefix(row[i].name, "latency_ms_") {
			row[i].text = "" // A zero would lower the mean.
		}
	}
	ratio := func(name string, part, whole int) {
		var value *float64
		if whole > 0 {
			value = new(float64(part) / float64(whole))
		}
		row.add(name, reflect.ValueOf(value), true)
	}
	total := func(c emulator.Counts) reflect.Value { return reflect.ValueOf(c.Data + c.Ack + c.Control) }
	ratio("delivery_ratio", r.Delivered, r.Expected)
	ratio("reachable_ratio", r.ReachableDelivered, r.ReachableExpected)
	row.add("frames_total", total(r.Frames), true)
	row.add("bytes_total", total(r.Bytes), true)
	for why := range cause.Count {
		row.add("causes_"+why.String(), reflect.ValueOf(r.Causes[why.String()]), true)
	}
	return row
}

type cells []cell

// add passes over maps, lists of text and the embedded Setup. A pointer is to a number.
func (row *cells) add(name string, v reflect.Value, measured bool) {
	c := cell{name: name}
	switch v.Kind() {
	case reflect.Struct:
		for field, value := range v.Fields() {
			if key, _, _ := strings.Cut(field.Tag.Get("json"), ","); key != "" {
				row.add(strings.TrimPrefix(name+"_"+key, "_"), value, measured)
			}
		}
		return
	case reflect.Map:
		return
	case reflect.Slice:
		vertices, ok := v.Interface().([]int)
		if !ok {
			return
		}
		c.text = strings.Trim(fmt.Sprint(vertices), "[]")
	case reflect.String, reflect.Bool:
		c.text = fmt.Sprint(v)
	default:
		c.figure, v = measured, reflect.Indirect(v)
		if v.CanFloat() {
			c.text = strconv.FormatFloat(v.Float(), 'f', -1, 64)
		} else if v.IsValid() {
			c.text = fmt.Sprint(v)
		}
	}
	*row = append(*row, c)
}

func figureNames() (names []string) {
	for _, c := range cellsOf(&emulator.Report{}) {
		if c.figure {
			names = append(names, c.name)
		}
	}
	return names
}

// writeRow puts the axes first. One that has the name of a report's column takes its place.
func writeRow(w io.Writer, axes []Axis, run Run, withHeading bool) error {
	var heading, row []string
	for _, axis := range axes {
		heading, row = append(heading, asText(axis.Name)), append(row, asText(run.Settings[axis.Name]))
	}
	for _, c := range cellsOf(run.Report) {
		if _, swept := run.Settings[c.name]; !swept {
			heading, row = append(heading, c.name), append(row, asText(c.text))
		}
	}
	if withHeading {
		return csv.NewWriter(w).WriteAll([][]string{heading, row})
	}
	return csv.NewWriter(w).WriteAll([][]string{row})
}

// asText keeps a name out of a graph file from driving a terminal, or being a spreadsheet's formula.
func asText(text string) string {
	text = plaintext.Field(text)
	if _, err := strconv.ParseFloat(text, 64); err != nil && strings.IndexAny(text, "=+-@") == 0 {
		return "'" + text
	}
	return text
}
