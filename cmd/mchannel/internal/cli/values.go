package cli

import (
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"
)

// value is a flag whose error says what is allowed, which pflag's own do not.
type value[T comparable] struct {
	target *T
	kind   string
	parse  func(string) (T, error)
}

func (v value[T]) Type() string { return v.kind }

// String is empty for the zero value, so that the help shows no default.
func (v value[T]) String() string {
	var zero T
	if *v.target == zero {
		return ""
	}
	return fmt.Sprint(*v.target)
}

func (v value[T]) Set(text string) error {
	parsed, err := v.parse(strings.TrimSpace(text))
	if err == nil {
		*v.target = parsed
	}
	return err
}

// Whole is a flag for a whole number of at least least.
func Whole(target *int, least int) pflag.Value {
	return value[int]{target, "N", func(text string) (int, error) {
		n, err := strconv.Atoi(text)
		if err != nil || n < least {
			return 0, fmt.Errorf("use a whole number from %d", least)
		}
		return n, nil
	}}
}

// Seed is a flag for a seed.
func Seed(target *uint64) pflag.Value {
	return value[uint64]{target, "N", func(text string) (uint64, error) {
		n, err := strconv.ParseUint(text, 10, 64)
		if err != nil {
			return 0, errors.New("use a whole number from 0")
		}
		return n, nil
	}}
}

// Positive is a flag for a number above zero.
func Positive(target *float64) pflag.Value { return value[float64]{target, "NUMBER", positive} }

func positive(text string) (float64, error) {
	n, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if valid := n > 0 && !math.IsInf(n, 0); err != nil || !valid {
		return 0, errors.New("use a number above 0")
	}
	return n, nil
}

// Pair is a flag for two numbers above zero with separator between them, or one
// that stands for both.
func Pair(first, second *float64, separator, example string) pflag.Value {
	return value[string]{&example, "PAIR", func(text string) (string, error) {
		a, b := split(text, separator)
		var errA, errB error
		*first, errA = positive(a)
		*second, errB = positive(b)
		if errA != nil || errB != nil {
			return "", fmt.Errorf("use one number above 0, or two with %q between them", separator)
		}
		return text, nil
	}}
}

func split(text, separator string) (first, second string) {
	first, second, two := strings.Cut(strings.ToLower(text), separator)
	if !two {
		return first, first
	}
	return first, second
}

// Dimensions reads "4x6", or "5" for 5 by 5.
func Dimensions(text string) (rows, columns int, err error) {
	a, b := split(text, "x")
	if Whole(&rows, 1).Set(a) != nil || Whole(&columns, 1).Set(b) != nil {
		return 0, 0, fmt.Errorf("%q is not a size: write ROWSxCOLUMNS, such as 4x6", text)
	}
	return rows, columns, nil
}

// Chance is a flag for a probability, written as 0.1 or 10%.
func Chance(target *float64) pflag.Value {
	return value[float64]{target, "P", func(text string) (float64, error) {
		number, percent := strings.CutSuffix(text, "%")
		p, err := strconv.ParseFloat(number, 64)
		if percent {
			p /= 100
		}
		if valid := 0 <= p && p <= 1; err != nil || !valid {
			return 0, errors.New("use a chance from 0 to 1, such as 0.1 or 10%")
		}
		return p, nil
	}}
}

// Duration is a flag for a time of at least least. A bare number is in seconds.
func Duration(target *time.Duration, least time.Duration) pflag.Value {
	return value[time.Duration]{target, "TIME", func(text string) (time.Duration, error) {
		if _, err := strconv.ParseFloat(text, 64); err == nil {
			text += "s"
		}
		d, err := time.ParseDuration(text)
		if err != nil || d < least {
			return 0, fmt.Errorf("use a time of %v or more, such as 500ms, 20s or 2m", least)
		}
		return d, nil
	}}
}
