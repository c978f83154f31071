package faultsim

import (
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"
)

// with returns the story of a seed with only the steps that have the given numbers.
func (p *plan) with(numbers []int) *plan {
	again := newPlan(p.seed, p.short)
	again.saboteur = p.saboteur
	again.steps = slices.DeleteFunc(again.steps, func(s step) bool { return !slices.Contains(numbers, s.number) })
	return again
}

func (p *plan) numbers() (numbers []int) {
	for _, s := range p.steps {
		numbers = append(numbers, s.number)
	}
	return numbers
}

// shrink takes steps out of a story that ended in w, until none can go without that kind
// of breach going too. It tries halves first, and then smaller and smaller parts.
func shrink(p *plan, w *world) (*plan, *world) {
	until := time.Now().Add(30 * time.Second) // A room's story can take many minutes to shrink.
	for size := (len(p.steps) + 1) / 2; size > 0 && time.Now().Before(until); {
		before := len(p.steps)
		for end := before; end > 0 && time.Now().Before(until); end -= size {
			smaller := p.with(slices.Delete(p.numbers(), max(0, end-size), end))
			if outcome := simulate(smaller); outcome.kind == w.kind {
				p, w = smaller, outcome
			}
		}
		if size > 1 || len(p.steps) == before {
			size /= 2
		}
	}
	return p, w
}

// replay returns the command that plays a story again.
func (p *plan) replay() string {
	test, numbers := "TestSeeds", strings.Trim(strings.ReplaceAll(fmt.Sprint(p.numbers()), " ", ","), "[]")
	if p.short {
		test = "TestShortSeeds"
	}
	command := fmt.Sprintf("go test ./internal/test/faultsim -run %s -first %d -seeds 1 -steps %s -story", test, p.seed, numbers)
	if *except != "" {
		command += " -except " + strconv.Quote(*except)
	}
	return command
}
