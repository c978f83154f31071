package topology

import (
	"errors"
	"fmt"
	"strings"
)

// skipRelation drops the "3:" that puts one line in a relation.
func (w *words) skipRelation() {
	number, rest, ok := strings.Cut(string(*w), ":")
	if ok && strings.Trim(number, "0123456789 \t") == "" {
		*w = words(rest)
	}
}

// link reads two vertices, and then settings and times among a weight and
// attributes of drawing. labelled reports whether there were settings.
func (p *pajekReader) link(line words, oneWay bool) (l Link, labelled bool, err error) {
	l.OneWay = oneWay
	line.skipRelation()
	for _, end := range []*int{&l.From, &l.To} {
		w, ok := line.next()
		if !ok {
			return l, false, errors.New("a link needs two vertices")
		}
		*end, err = p.vertex(w)
		if err != nil {
			return l, false, err
		}
	}
	// Settings are taken wherever they stand, since a forgotten l or forgotten
	// quotes would otherwise give a perfect link without a word.
	var label strings.Builder
	rest := line
	for w, ok := line.next(); ok; w, ok = line.next() {
		switch {
		case w.times && p.events == nil:
			l.Up, err = p.intervals(w.text)
			if err != nil {
				return l, false, err
			}
		case strings.Contains(w.text, "="):
			label.WriteString(" " + strings.Trim(w.text, `"`))
		}
	}
	if label.Len() > 0 {
		l.Settings, labelled, err = parseSettings(label.String())
	}
	p.checkSettings(rest, labelled)
	return l, labelled, err
}

func (p *pajekReader) linkLine(line words, oneWay bool) error {
	l, _, err := p.link(line, oneWay)
	if err == nil {
		_, err = p.add(l)
	}
	return err
}

// listLine reads a vertex and its neighbours.
func (p *pajekReader) listLine(line words, oneWay bool) error {
	line.skipRelation()
	l := Link{OneWay: oneWay}
	if i := strings.LastIndexByte(string(line), '['); i >= 0 && startsTimes(string(line[i:])) && !strings.Contains(string(line[i:]), `"`) {
		times := line[i:]
		w, _ := times.next()
		var err error
		l.Up, err = p.intervals(w.text)
		if err != nil {
			return err
		}
		line = line[:i] + " " + times
	}
	for w, ok := line.next(); ok; w, ok = line.next() {
		if n, ok := w.integer(); ok && n < 0 {
			w.text = w.text[1:] // the sign of a signed network's link
		}
		n, err := p.vertex(w)
		if err != nil {
			return err
		}
		if l.From == 0 {
			l.From = n
			continue
		}
		l.To = n
		if _, err := p.add(l); err != nil {
			return err
		}
	}
	return nil
}

// matrix reads an adjacency matrix, whose rows may be broken over lines. A
// two-mode matrix has the first mode down and the second across.
func (p *pajekReader) matrix() error {
	header, start := p.line, p.rest
	cells, lines, widest := 0, 0, 0
	_ = p.body(func(line words) error {
		width := 0
		for _, ok := line.next(); ok; _, ok = line.next() {
			width++
		}
		cells, lines, widest = cells+width, lines+1, max(widest, width)
		return nil
	})
	p.line, p.rest = header, start

	n := len(p.vertices)
	rows, columns, shift := n, n, 0
	if p.firstSet > 0 && int64(cells) != int64(n)*int64(n) {
		rows, columns, shift = p.firstSet, n-p.firstSet, p.firstSet
	}
	// As in igraph, columns beyond the last vertex are ignored.
	extraColumns := lines == rows && widest > columns && int64(cells) == int64(lines)*int64(widest)
	if !extraColumns && int64(cells) != int64(rows)*int64(columns) {
		return fmt.Errorf("the matrix has %d values, but *Vertices calls for %d rows of %d", cells, rows, columns)
	}
	set := make([]bool, 0, cells)
	err := p.body(func(line words) error {
		for column := 0; !extraColumns || column < columns; column++ {
			w, ok := line.next()
			if !ok {
				break
			}
			x, ok := w.number()
			if !ok {
				return fmt.Errorf("%s in the matrix is not a number", quote(w.text))
			}
			set = append(set, x != 0)
		}
		return nil
	})
	for i := 0; err == nil && i < len(set); i++ {
		row, column := i/columns, i%columns
		mutual := shift > 0 || set[column*columns+row]
		if set[i] && (!mutual || row <= column+shift) {
			_, err = p.add(Link{From: row + 1, To: column + shift + 1, OneWay: !mutual})
		}
	}
	return err
}
