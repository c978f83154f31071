// Package chart gives the benchmarks' plots one look.
package chart

import (
	"os"
	"path/filepath"

	"gonum.org/v1/plot"

	"github.com/mchannel-go/manet/bench/internal/report"
)

// New returns an empty plot with a title and the names of its axes.
func New(title, x, y string) *plot.Plot {
	p := plot.New()
	p.Title.Text, p.X.Label.Text, p.Y.Label.Text = title, x, y
	p.Title.Padding, p.X.Label.Padding, p.Y.Label.Padding = 8, 4, 4
	p.Legend.Top, p.Legend.Left, p.Legend.XOffs, p.Legend.Padding = true, true, 8, 2
	return p
}

// Save draws p in a folder, unless the folder's name is empty.
func Save(p *plot.Plot, folder, name string) error {
	if folder == "" {
		return nil
	}
	if err := os.MkdirAll(folder, 0o755); err != nil {
		return err
	}
	path := filepath.Join(folder, name)
	report.Notef("drawing %s", path)
	return p.Save(500, 280, path)
}
