package topology

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"
)

// Forever is the End of an Interval that does not end.
const Forever time.Duration = math.MaxInt64

// maxSeconds leaves room to add a second to any time without reaching Forever.
const maxSeconds = 9_000_000_000

// An Interval is the time from Start up to, but not including, End. A list of
// intervals may be in any order and may overlap.
type Interval struct {
	Start, End time.Duration
}

func validateIntervals(up []Interval) error {
	const latest = maxSeconds * time.Second
	for _, in := range up {
		if in.Start < 0 || in.End < in.Start {
			return fmt.Errorf("the interval from %v to %v starts before 0 or ends before it starts", in.Start, in.End)
		}
		if in.Start > latest || in.End > latest && in.End != Forever {
			return fmt.Errorf("the interval from %v to %v goes beyond %v; use Forever for no end", in.Start, in.End, latest)
		}
	}
	return nil
}

// spans returns up as a new list of sorted intervals that are not empty and do
// not touch. The result is never nil: "always" is spelled out.
func spans(up []Interval) []Interval {
	if up == nil {
		return []Interval{{0, Forever}}
	}
	sorted := slices.Clone(up)
	slices.SortFunc(sorted, func(a, b Interval) int { return cmp.Compare(a.Start, b.Start) })
	merged := sorted[:0]
	for _, in := range sorted {
		switch last := len(merged) - 1; {
		case in.End <= in.Start:
		case last >= 0 && in.Start <= merged[last].End:
			merged[last].End = max(merged[last].End, in.End)
		default:
			merged = append(merged, in)
		}
	}
	return merged
}

// tidy is like spans, but gives nil for "always".
func tidy(up []Interval) []Interval {
	if up == nil {
		return nil
	}
	up = spans(up)
	if len(up) == 1 && up[0] == (Interval{0, Forever}) {
		return nil
	}
	return up
}

// parseSeconds reads a decimal number of seconds. It avoids floating point, so
// that every time survives being written and read.
func parseSeconds(text string) (time.Duration, error) {
	if strings.Trim(text, "0123456789.") == "" {
		d, err := time.ParseDuration(text + "s")
		if err == nil && d <= maxSeconds*time.Second {
			return d, nil
		}
	}
	return 0, fmt.Errorf("the time %s is not a number of seconds from 0 to %d", quote(text), int64(maxSeconds))
}

func formatSeconds(d time.Duration) string {
	whole := strconv.FormatInt(int64(d/time.Second), 10)
	if d%time.Second == 0 {
		return whole
	}
	return whole + strings.TrimRight(fmt.Sprintf(".%09d", int64(d%time.Second)), "0")
}

// quote makes a piece of a file fit to show in an error.
func quote(text string) string {
	const most = 60
	if len(text) > most {
		return strconv.Quote(strings.ToValidUTF8(text[:most], "")) + "..."
	}
	return strconv.Quote(text)
}
