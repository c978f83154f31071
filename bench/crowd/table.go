package main

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"math"
	"regexp"
	"runtime"
	"slices"
	"strings"
	"sync"

	"github.com/mchannel-go/manet/bench/internal/report"
	"github.com/mchannel-go/manet/emulator"
)

// never is the time of what did not happen within the limit.
var never = math.Inf(1)

// A figure is a column of a table. Less is better in all, so the worst seed has the most.
type figure struct {
	name     string
	decimals int
	target   string // A format for the most that is allowed.
}

var (
	wholeIn = figure{"Views whole in, s", 2, "whole in %s s"}
	p99     = figure{"p99, s", 3, "p99 %s s"}
	missing = figure{"Not delivered", 0, "%s undelivered"}
	drops   = figure{"Drops from views", 0, "%s drops"}
)

type figures map[figure]float64

// outcome is what one seed gives. A run that gets stuck leaves out the figures that it
// did not get to, which misses their targets.
type outcome struct {
	figures figures
	causes  usage
}

type row struct {
	name    string
	targets figures
	run     func(ctx context.Context, seed uint64) (outcome, error)
}

type table struct {
	title, method string
	// counted says which frames an outcome's causes are.
	counted string
	columns []figure
	rows    []row
}

func (t table) print(ctx context.Context) error {
	_, err := t.measure(ctx)
	return err
}

// measure prints the table, and returns the worst figures by the row's name.
func (t table) measure(ctx context.Context) (map[string]figures, error) {
	picked, err := regexp.Compile(*only)
	if err != nil {
		return nil, fmt.Errorf("--rows: %w", err)
	}
	if min(*seeds, *people, *caseLimit, *lines) < 1 || min(*limit, *restTime, *burst) <= 0 {
		return nil, errors.New("--seeds, --room, --cases, --lines, --limit, --rest and --burst must be above zero")
	}
	t.rows = slices.DeleteFunc(t.rows, func(r row) bool { return !picked.MatchString(r.name) })
	outcomes, err := t.runAll(ctx)
	if ctx.Err() != nil || len(t.rows) == 0 {
		return nil, ctx.Err()
	}
	out := report.Table{Title: t.title, Method: fmt.Sprintf("%s Each figure is the worst of %d seeds.", t.method, *seeds), Columns: []string{"Case"}}
	for _, f := range t.columns {
		out.Columns = append(out.Columns, f.name)
	}
	out.Columns = append(out.Columns, "Target")
	worst := map[string]figures{}
	for i, r := range t.rows {
		worst[r.name] = worstOf(outcomes[i])
		out.Add(t.cells(r, worst[r.name])...)
	}
	out.Print()
	if *showCauses {
		t.printCauses(outcomes)
	}
	return worst, err
}

// runAll runs each row with each seed on all cores, which virtual time does not notice.
func (t table) runAll(ctx context.Context) ([][]outcome, error) {
	outcomes, failures := make([][]outcome, len(t.rows)), make([]error, len(t.rows)**seeds)
	cores := make(chan struct{}, runtime.GOMAXPROCS(0))
	var running sync.WaitGroup
	for i, r := range t.rows {
		outcomes[i] = make([]outcome, *seeds)
		for j := 0; j < *seeds && ctx.Err() == nil; j++ {
			cores <- struct{}{}
			running.Go(func() {
				seed := *firstSeed + uint64(j)
				o, err := r.run(ctx, seed)
				if err == nil && o.figures[missing] > 0 {
					err = errors.New("not every message arrived")
				}
				if err != nil {
					failures[i**seeds+j] = fmt.Errorf("%s, seed %d: %w", r.name, seed, err)
				}
				outcomes[i][j] = o
				report.Notef("seed %d: %s", seed, strings.Join(t.cells(row{name: r.name}, o.figures), " | "))
				<-cores
			})
		}
	}
	running.Wait()
	return outcomes, errors.Join(failures...)
}

// worstOf keeps the figures that every seed has.
func worstOf(outcomes []outcome) figures {
	worst := maps.Clone(outcomes[0].figures)
	for _, o := range outcomes {
		for f := range worst {
			if value, measured := o.figures[f]; measured {
				worst[f] = max(worst[f], value)
			} else {
				delete(worst, f)
			}
		}
	}
	return worst
}

func (t table) cells(r row, got figures) []string {
	cells := []string{r.name}
	var targets []string
	for _, f := range t.columns {
		value, measured := got[f]
		switch {
		case !measured:
			cells = append(cells, "")
		case value == never:
			cells = append(cells, "never")
		default:
			cells = append(cells, fmt.Sprintf("%.*f", f.decimals, value))
		}
		if most, set := r.targets[f]; set {
			targets = append(targets, report.Target(fmt.Sprintf(f.target, fmt.Sprintf("%.3g", most)), measured && value <= most))
		}
	}
	return append(cells, strings.Join(targets, "; "))
}

func (t table) printCauses(outcomes [][]outcome) {
	out := report.Table{
		Method:  fmt.Sprintf("Frames by cause %s, for the seed with the most airtime.", t.counted),
		Columns: []string{"Case", "Cause", "Frames", "Bytes", "Airtime, ms"},
	}
	for i, r := range t.rows {
		causes := slices.MaxFunc(outcomes[i], func(a, b outcome) int { return cmp.Compare(a.causes.total().seconds, b.causes.total().seconds) }).causes
		for _, name := range slices.Sorted(maps.Keys(causes)) {
			if a := causes[name]; a != (amount{}) {
				out.Add(r.name, name, fmt.Sprintf("%.2f", a.frames), fmt.Sprintf("%.0f", a.bytes), fmt.Sprintf("%.2f", 1000*a.seconds))
			}
		}
	}
	out.Print()
}

// usage is what was sent, by cause. As a difference of two runs it may be negative.
type usage map[string]amount

type amount struct{ frames, bytes, seconds float64 }

func (a amount) plus(b amount, times float64) amount {
	return amount{a.frames + times*b.frames, a.bytes + times*b.bytes, a.seconds + times*b.seconds}
}

func usageOf(causes map[string]emulator.Usage) usage {
	u := usage{}
	for name, c := range causes {
		u[name] = amount{float64(c.Frames), float64(c.Bytes), c.AirtimeSeconds}
	}
	return u
}

// add changes u and returns it.
func (u usage) add(other usage, times float64) usage {
	for name, a := range other {
		u[name] = u[name].plus(a, times)
	}
	return u
}

func (u usage) total() (sum amount) {
	for _, name := range slices.Sorted(maps.Keys(u)) {
		sum = sum.plus(u[name], 1)
	}
	return sum
}
