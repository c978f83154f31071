package emulate

import (
	"fmt"
	"strconv"
	"strings"
	"unicode"
)

func isAll(list string) bool { return strings.EqualFold(strings.TrimSpace(list), "all") }

// parseVertices reads a list such as "1,4,7-9" or "all", for a graph of that many
// vertices. It returns at least one vertex, and each once.
func parseVertices(list string, vertices int) ([]int, error) {
	if isAll(list) {
		list = fmt.Sprint("1-", vertices)
	}
	items := strings.FieldsFunc(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(items) == 0 {
		items = []string{list}
	}
	var chosen []int
	seen := map[int]bool{}
	for _, item := range items {
		from, to, isRange := strings.Cut(item, "-")
		if !isRange {
			to = from
		}
		first, errFirst := strconv.Atoi(from)
		last, errLast := strconv.Atoi(to)
		switch {
		case errFirst != nil || errLast != nil || first > last:
			return nil, fmt.Errorf("cannot read %q: write vertex numbers such as 1,4,7-9, or all", item)
		case first < 1 || last > vertices:
			return nil, fmt.Errorf("%s is not in the graph, whose vertices are 1 to %d", item, vertices)
		}
		for vertex := first; vertex <= last; vertex++ {
			if seen[vertex] {
				return nil, fmt.Errorf("vertex %d is listed twice", vertex)
			}
			seen[vertex], chosen = true, append(chosen, vertex)
		}
	}
	return chosen, nil
}
