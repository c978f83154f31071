package sweep

import (
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"text/tabwriter"

	"github.com/mchannel-go/manet/internal/data/plaintext"
)

// Summary is what the runs of one combination measured.
type Summary struct {
	Settings map[string]string `json:"settings"`
	// Figures has each measured number of the CSV, under its column's name, unless no run has it.
	Figures map[string]Estimate `json:"figures"`
}

// Estimate is the mean of a figure over N runs.
type Estimate struct {
	N    int     `json:"n"`
	Mean float64 `json:"mean"`
	// CI95 is half the width of the mean's 95% confidence interval, by Student's t. It is nil for one run.
	CI95 *float64 `json:"ci95"`
}

func summarise(runs []Run, seeds int) (all []Summary) {
	for group := range slices.Chunk(runs, seeds) {
		samples := map[string][]float64{}
		for _, run := range group {
			for _, c := range cellsOf(run.Report) {
				if x, err := strconv.ParseFloat(c.text, 64); c.figure && err == nil {
					samples[c.name] = append(samples[c.name], x)
				}
			}
		}
		s := Summary{group[0].Settings, map[string]Estimate{}}
		for name, values := range samples {
			s.Figures[name] = estimate(values)
		}
		all = append(all, s)
	}
	return all
}

// estimate uses Welford's method, by which equal values have no spread at all.
func estimate(values []float64) Estimate {
	var e Estimate
	var squares float64
	for _, x := range values {
		step := x - e.Mean
		e.N++
		e.Mean += step / float64(e.N)
		squares += step * (x - e.Mean)
	}
	if e.N > 1 {
		e.CI95 = new(studentT95(e.N-1) * math.Sqrt(squares/float64(e.N-1)/float64(e.N)))
	}
	return e
}

// studentT95 returns the t within which 95% of Student's distribution lies. With t = √df·tan θ the
// distribution's density is proportional to cos^(df-1) θ, whose integral has a recurrence.
func studentT95(df int) float64 {
	integral := func(theta float64) float64 {
		sin, cos := math.Sincos(theta)
		sum, power, n := theta, cos, 2
		if df%2 == 0 {
			sum, power, n = sin, cos*cos, 3
		}
		for ; n < df; n += 2 {
			sum, power = (power*sin+float64(n-1)*sum)/float64(n), power*cos*cos
		}
		return sum
	}
	low, high := 0.0, math.Pi/2
	want := 0.95 * integral(high)
	for range 50 {
		if middle := (low + high) / 2; integral(middle) < want {
			low = middle
		} else {
			high = middle
		}
	}
	return math.Sqrt(float64(df)) * math.Tan(low)
}

func (e Estimate) margin() float64 {
	if e.CI95 == nil {
		return 0
	}
	return *e.CI95
}

// text rounds to two digits of the interval or, without one, four of the mean.
func (e Estimate) text() string {
	decimals := func(x float64, digits int) int { return max(digits-1-int(math.Floor(math.Log10(x))), 0) }
	if margin := e.margin(); margin > 0 {
		return fmt.Sprintf("%.[1]*[2]f ± %.[1]*[3]f", decimals(margin, 2), e.Mean, margin)
	}
	text := strconv.FormatFloat(e.Mean, 'f', 0, 64)
	if e.Mean != math.Trunc(e.Mean) {
		text = strconv.FormatFloat(e.Mean, 'f', decimals(math.Abs(e.Mean), 4), 64)
	}
	if e.CI95 != nil {
		text += " ± 0"
	}
	return text
}

func (r *Results) seeds() int { return len(r.Runs) / max(len(r.Summary), 1) }

func (r *Results) caption() string {
	if r.seeds() == 1 {
		return "One seed, so there are no confidence intervals."
	}
	return fmt.Sprintf("Means of %d seeds, with 95%% confidence intervals.", r.seeds())
}

// String returns the summary of the sweep's Figures as a table for people.
func (r *Results) String() string {
	var b strings.Builder
	w := tabwriter.NewWriter(&b, 0, 0, 2, ' ', 0)
	for _, axis := range r.axes {
		fmt.Fprint(w, plaintext.Field(axis.Name), "\t")
	}
	fmt.Fprintln(w, strings.Join(r.figures, "\t"))
	for _, s := range r.Summary {
		var row []string
		for _, axis := range r.axes {
			row = append(row, plaintext.Field(s.Settings[axis.Name]))
		}
		for _, name := range r.figures {
			switch e := s.Figures[name]; e.N {
			case 0:
				row = append(row, "none")
			case r.seeds():
				row = append(row, e.text())
			default:
				row = append(row, fmt.Sprintf("%s (n=%d)", e.text(), e.N))
			}
		}
		fmt.Fprintln(w, strings.Join(row, "\t"))
	}
	_ = w.Flush() // A Builder does not fail.
	return b.String() + r.caption()
}
