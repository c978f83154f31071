package scene

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"slices"
	"strings"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/bench/internal/rig"
	"github.com/mchannel-go/manet/emulator"
)

// Never is the time of what did not happen within the limit.
var Never = math.Inf(1)

// A Figure is a column of a table. Less is better in all, so the worst seed has the most.
type Figure struct {
	Name     string
	Decimals int
	Target   string // A format for the most that is allowed.
}

// The figures that many tables have.
var (
	WholeIn = Figure{"Views whole in, s", 2, "whole in %s s"}
	P99     = Figure{"p99, s", 3, "p99 %s s"}
	Missing = Figure{"Not delivered", 0, "%s undelivered"}
	Drops   = Figure{"Drops from views", 0, "%s drops"}
)

// Figures are measurements, or the most that is allowed.
type Figures map[Figure]float64

// Outcome is what one seed gives. A run that gets stuck leaves out the figures that it
// did not get to, which misses their targets.
type Outcome struct {
	Figures Figures
	Causes  Usage
}

// Row is a case to run with each seed.
type Row struct {
	Name    string
	Targets Figures
	Run     func(ctx context.Context, seed uint64) (Outcome, error)
}

// Table is rows that have the same figures.
type Table struct {
	Title, Method string
	// Counted says which frames an outcome's causes are.
	Counted string
	// Seeds, if set, takes the place of --seeds.
	Seeds   int
	Columns []Figure
	Rows    []Row
}

// Print measures the table and prints it.
func (t Table) Print(ctx context.Context) error {
	_, err := t.Measure(ctx)
	return err
}

// Measure prints the table, and returns the worst figures by the row's name.
func (t Table) Measure(ctx context.Context) (map[string]Figures, error) {
	picked, err := regexp.Compile(*only)
	if err != nil {
		return nil, fmt.Errorf("--rows: %w", err)
	}
	t.Seeds = cmp.Or(t.Seeds, *seeds)
	if min(t.Seeds, *people, *caseLimit, *Lines) < 1 || min(*Limit, *RestTime) <= 0 {
		return nil, errors.New("--seeds, --room, --cases, --lines, --limit and --rest must be above zero")
	}
	t.Rows = slices.DeleteFunc(t.Rows, func(r Row) bool { return !picked.MatchString(r.Name) })
	outcomes, err := t.runAll(ctx)
	if ctx.Err() != nil || len(t.Rows) == 0 {
		return nil, ctx.Err()
	}
	out := report.Table{Title: t.Title, Method: t.Method, Columns: []string{"Case"}}
	if t.Seeds > 1 {
		out.Method += fmt.Sprintf(" Each figure is the worst of %d seeds.", t.Seeds)
	}
	for _, f := range t.Columns {
		out.Columns = append(out.Columns, f.Name)
	}
	out.Columns = append(out.Columns, "Target")
	worst := map[string]Figures{}
	for i, r := range t.Rows {
		worst[r.Name] = worstOf(outcomes[i])
		out.Add(t.cells(r, worst[r.Name])...)
	}
	out.Print()
	if *showCauses {
		t.printCauses(outcomes)
	}
	return worst, err
}

// runAll runs each row with each seed.
func (t Table) runAll(ctx context.Context) ([][]Outcome, error) {
	outcomes, failures := make([][]Outcome, len(t.Rows)), make([]error, len(t.Rows)*t.Seeds)
	for i := range outcomes {
		outcomes[i] = make([]Outcome, t.Seeds)
	}
	rig.OnAllCores(len(failures), func(n int) {
		if ctx.Err() != nil {
			return
		}
		r, seed := t.Rows[n/t.Seeds], *firstSeed+uint64(n%t.Seeds)
		o, err := r.Run(ctx, seed)
		if err == nil && o.Figures[Missing] > 0 {
			err = errors.New("not every message arrived")
		}
		if err != nil {
			failures[n] = fmt.Errorf("%s, seed %d: %w", r.Name, seed, err)
		}
		outcomes[n/t.Seeds][n%t.Seeds] = o
		report.Notef("seed %d: %s", seed, strings.Join(t.cells(Row{Name: r.Name}, o.Figures), " | "))
	})
	return outcomes, errors.Join(failures...)
}

// worstOf keeps the figures that every seed has.
func worstOf(outcomes []Outcome) Figures {
	worst := maps.Clone(outcomes[0].Figures)
	for _, o := range outcomes {
		for f := range worst {
			if value, measured := o.Figures[f]; measured {
				worst[f] = max(worst[f], value)
			} else {
				delete(worst, f)
			}
		}
	}
	return worst
}

func (t Table) cells(r Row, got Figures) []string {
	cells := []string{r.Name}
	var targets []string
	for _, f := range t.Columns {
		value, measured := got[f]
		switch {
		case !measured:
			cells = append(cells, "")
		case value == Never:
			cells = append(cells, "never")
		default:
			cells = append(cells, fmt.Sprintf("%.*f", f.Decimals, value))
		}
		if most, set := r.Targets[f]; set {
			targets = append(targets, report.Target(fmt.Sprintf(f.Target, fmt.Sprintf("%.3g", most)), measured && value <= most))
		}
	}
	return append(cells, strings.Join(targets, "; "))
}

func (t Table) printCauses(outcomes [][]Outcome) {
	out := report.Table{
		Method:  fmt.Sprintf("Frames by cause %s, for the seed with the most airtime.", t.Counted),
		Columns: []string{"Case", "Cause", "Frames", "Bytes", "Airtime, ms"},
	}
	for i, r := range t.Rows {
		causes := slices.MaxFunc(outcomes[i], func(a, b Outcome) int { return cmp.Compare(a.Causes.Total().Seconds, b.Causes.Total().Seconds) }).Causes
		for _, name := range slices.Sorted(maps.Keys(causes)) {
			if a := causes[name]; a != (Amount{}) {
				out.Add(r.Name, name, fmt.Sprintf("%.2f", a.Frames), fmt.Sprintf("%.0f", a.Bytes), fmt.Sprintf("%.2f", 1000*a.Seconds))
			}
		}
	}
	out.Print()
}

// Usage is what was sent, by cause. As a difference of two runs it may be negative.
type Usage map[string]Amount

// Amount is a use of the medium.
type Amount struct{ Frames, Bytes, Seconds float64 }

func (a Amount) plus(b Amount, times float64) Amount {
	return Amount{a.Frames + times*b.Frames, a.Bytes + times*b.Bytes, a.Seconds + times*b.Seconds}
}

// UsageOf converts the emulator's counts.
func UsageOf(causes map[string]emulator.Usage) Usage {
	u := Usage{}
	for name, c := range causes {
		u[name] = Amount{float64(c.Frames), float64(c.Bytes), c.AirtimeSeconds}
	}
	return u
}

// Add changes u and returns it.
func (u Usage) Add(other Usage, times float64) Usage {
	for name, a := range other {
		u[name] = u[name].plus(a, times)
	}
	return u
}

// Total sums the causes.
func (u Usage) Total() (sum Amount) {
	for _, name := range slices.Sorted(maps.Keys(u)) {
		sum = sum.plus(u[name], 1)
	}
	return sum
}
