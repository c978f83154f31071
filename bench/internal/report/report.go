// Package report has what the benchmarks' commands share: the choice of parts, the
// machine's description and Markdown tables.
package report

import (
	"cmp"
	"context"
	"flag"
	"fmt"
	"os"
	"os/signal"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/mchannel-go/manet/internal/test/netlab"
)

// Part is a piece of a benchmark that can run alone. Run must return soon after
// its context ends, so that its namespaces are removed.
type Part struct {
	Name string
	Run  func(context.Context) error
}

// Main parses the flags and runs the parts that --parts picks. It returns the exit
// code: 1 if a part could not be measured, which a missed target is not.
func Main(title string, parts ...Part) int {
	var names []string
	for _, part := range parts {
		names = append(names, part.Name)
	}
	picked := Choices("parts", "the parts to run", names...)
	flag.Parse()
	if flag.NArg() > 0 {
		Notef("unexpected argument %q; pick parts with --parts", flag.Arg(0))
		return 2
	}

	ctx, stop := signal.NotifyContext(context.Background(), os.Interrupt, syscall.SIGTERM)
	defer stop()
	context.AfterFunc(ctx, stop) // A second signal ends the program at once.
	defer netlab.RemoveBuild()

	fmt.Printf("## %s\n\n%s\n\n", title, Machine())
	code := 0
	for _, part := range parts {
		if !slices.Contains(*picked, part.Name) || ctx.Err() != nil {
			continue
		}
		start := time.Now()
		if err := part.Run(ctx); err != nil {
			fmt.Printf("**The part %q failed:** %v\n\n", part.Name, err)
			code = 1
		}
		Notef("%s took %.0f s", part.Name, time.Since(start).Seconds())
	}
	return code
}

// Choices defines a flag that picks some of the choices by a comma list. The default is all.
func Choices(name, usage string, choices ...string) *[]string {
	picked, all := choices, strings.Join(choices, ",")
	flag.Func(name, usage+" (default "+all+")", func(list string) error {
		picked = strings.Split(strings.ReplaceAll(list, " ", ""), ",")
		for _, item := range picked {
			if !slices.Contains(choices, item) {
				return fmt.Errorf("%q is not one of %s", item, all)
			}
		}
		return nil
	})
	return &picked
}

// Notef reports progress on standard error.
func Notef(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

// Table is a Markdown table under a heading and a paragraph on its method.
type Table struct {
	Title, Method string
	Columns       []string
	rows          [][]string
}

// Add adds a row.
func (t *Table) Add(cells ...string) { t.rows = append(t.rows, cells) }

// Print writes the table to standard output.
func (t *Table) Print() {
	if t.Title != "" {
		fmt.Printf("### %s\n\n", t.Title)
	}
	if t.Method != "" {
		fmt.Printf("%s\n\n", t.Method)
	}
	fmt.Printf("| %s |\n|%s\n", strings.Join(t.Columns, " | "), strings.Repeat("---|", len(t.Columns)))
	for _, row := range t.rows {
		fmt.Printf("| %s |\n", strings.Join(row, " | "))
	}
	fmt.Println()
}

// Target states a target with whether it was met.
func Target(text string, met bool) string {
	if met {
		return text + ": met"
	}
	return text + ": **missed**"
}

// Count writes a number that is not negative, rounded, with thousands separators.
func Count[T int | uint64 | float64](n T) string {
	text := fmt.Sprintf("%.0f", float64(n))
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// Median returns the middle value, the upper one of two, or zero of none.
func Median[T cmp.Ordered](values []T) (median T) {
	if len(values) > 0 {
		median = slices.Sorted(slices.Values(values))[len(values)/2]
	}
	return median
}
