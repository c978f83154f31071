package topology

import "slices"

// A linkSet collects links, and makes one of those that differ only in their
// times: a radio link is there or not, however often a file lists it.
type linkSet struct {
	links    []Link
	index    map[linkKey]int32
	settings map[Settings]int32 // numbers them, to keep a linkKey small
	spent    int                // intervals so far
}

// ends names the links of one kind between two vertices. An edge has its lower
// vertex first.
type ends struct {
	from, to int32
	oneWay   bool
}

type linkKey struct {
	ends
	settings int32
}

func (l Link) ends() ends {
	l = l.lowFirst()
	return ends{int32(l.From), int32(l.To), l.OneWay}
}

// lowFirst returns the same link, with the lower vertex first if it is an edge.
func (l Link) lowFirst() Link {
	if l.OneWay || l.From <= l.To {
		return l
	}
	l.From, l.To, l.Settings = l.To, l.From, l.Settings.reversed()
	return l
}

// add returns the index that l has, or shares, in s.links.
func (s *linkSet) add(l Link) (int, error) {
	if s.index == nil {
		s.index, s.settings = map[linkKey]int32{}, map[Settings]int32{}
	}
	if err := s.count(len(l.Up)); err != nil {
		return 0, err
	}
	settings := l.lowFirst().Settings
	number, ok := s.settings[settings]
	if !ok {
		number = int32(len(s.settings))
		s.settings[settings] = number
	}
	key := linkKey{l.ends(), number}
	if i, ok := s.index[key]; ok {
		if old := &s.links[i]; old.Up == nil || l.Up == nil {
			old.Up = nil
		} else {
			old.Up = append(old.Up, l.Up...)
		}
		return int(i), nil
	}
	if len(s.links) == maxLinks {
		return 0, errTooManyLinks
	}
	l.Up = slices.Clone(l.Up)
	s.index[key] = int32(len(s.links))
	s.links = append(s.links, l)
	return len(s.links) - 1, nil
}

// count charges n more intervals to the limit.
func (s *linkSet) count(n int) error {
	s.spent += n
	if s.spent > maxIntervals {
		return errTooManyIntervals
	}
	return nil
}
