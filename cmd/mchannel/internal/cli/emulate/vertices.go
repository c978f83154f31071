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
	var chosen []int
	seen := map[int]bool{}
	for _, item := range itemsOf(list) {
		first, last, ok := parseRange(item)
		switch {
		case !ok:
			return nil, fmt.Errorf("cannot read %q: write vertex numbers such as 1,4,7-9, or all", item)
		case first < 1 || last > uint64(vertices):
			return nil, fmt.Errorf("%s is not in the graph, whose vertices are 1 to %d", item, vertices)
		}
		for vertex := int(first); vertex <= int(last); vertex++ {
			if seen[vertex] {
				return nil, fmt.Errorf("vertex %d is listed twice", vertex)
			}
			seen[vertex], chosen = true, append(chosen, vertex)
		}
	}
	return chosen, nil
}

// itemsOf splits a list at commas and spaces. It returns at least one item.
func itemsOf(list string) []string {
	items := strings.FieldsFunc(list, func(r rune) bool { return r == ',' || unicode.IsSpace(r) })
	if len(items) == 0 {
		return []string{list}
	}
	return items
}

// parseRange reads "7-9" or "7".
func parseRange(item string) (first, last uint64, ok bool) {
	from, to, isRange := strings.Cut(item, "-")
	if !isRange {
		to = from
	}
	first, errFirst := strconv.ParseUint(from, 10, 64)
	last, errLast := strconv.ParseUint(to, 10, 64)
	return first, last, errFirst == nil && errLast == nil && first <= last
}
