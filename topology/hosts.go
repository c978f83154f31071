package topology

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// hosts are the nodes that a trace names. It has the name of each number, or "" if that has had no prefix.
type hosts map[int]string

var hostName = regexp.MustCompile(`^(\pL\D*)?(\d{1,9})$`)

// number returns the number in a host's name, which alone tells hosts apart.
func (h hosts) number(name string) (int, error) {
	parts := hostName.FindStringSubmatch(name)
	if parts == nil {
		return 0, fmt.Errorf("the host %s is not a number of up to nine digits, with or without a prefix, such as 7 or p7", quote(name))
	}
	number, _ := strconv.Atoi(parts[2]) // The pattern has checked it.
	known := h[number]
	switch {
	case parts[1] == "":
		h[number] = known
	case known == "":
		h[number] = strings.Clone(name)
	case !strings.EqualFold(known, name):
		return 0, fmt.Errorf("the hosts %s and %s have the same number; give each its own", quote(known), quote(name))
	}
	if len(h) > maxVertices {
		return 0, errTooManyVertices
	}
	return number, nil
}

// numbers returns the hosts in the order of their vertices.
func (h hosts) numbers() []int { return slices.Sorted(maps.Keys(h)) }
