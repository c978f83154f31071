package topology

import (
	"errors"
	"fmt"
	"regexp"
	"strconv"
	"strings"
)

var (
	// The file's first line that is no comment starts with three numbers, or is a lone 0.0.
	bonnMotionMark  = regexp.MustCompile(`^(?:\s|#.*\n)*(?:(?:[-+.\d][-+.\dEe]*[\t\pZ]+){2}[-+.\d]|0\.0[\t\pZ]*\n)`)
	threeDimensions = regexp.MustCompile(`(?im)^\s*#\s*3D\b`)
)

// readBonnMotion reads BonnMotion's own format, which has a line of waypoints for each node.
// docs/graphs.md has the rules.
func readBonnMotion(text string, file *reading) (*Graph, error) {
	var movers []mover
	var err error
	first, _ := (&lines{rest: text}).nextLine()
	switch {
	case first == "0.0":
		movers, err = readDisasterArea(text)
	case threeDimensions.MatchString(text):
		movers, err = readWaypoints(text, "time x y z")
	default:
		movers, err = readWaypoints(text, "time x y")
		if err == nil {
			break
		}
		if flying, notThatEither := readWaypoints(text, "time x y z"); notThatEither == nil {
			file.warnf(0, "the waypoints are read as time x y z, although the file has no line #3D")
			movers, err = flying, nil
		}
	}
	if err != nil {
		return nil, err
	}
	for i := range movers {
		movers[i].label = "node" + strconv.Itoa(i)
	}
	return file.link(movers, maxSeconds, 0)
}

// readWaypoints reads a node from each line. layout names the numbers of one waypoint.
func readWaypoints(text, layout string) (movers []mover, err error) {
	size := len(strings.Fields(layout))
	var moves bool
	var late int // The first line that does not start at time 0.
	file := lines{rest: text}
	for line, ok := file.nextLine(); ok; line, ok = file.nextLine() {
		var m mover
		var numbers []float64
		line, _, _ = strings.Cut(line, "#")
		for word := range strings.FieldsSeq(line) {
			x, err := parseNumber(word)
			numbers = append(numbers, x)
			if err == nil && len(numbers) == size {
				if late == 0 && m.track == nil && numbers[0] > 0 {
					late = file.line
				}
				moves = moves || m.track != nil
				err, numbers = m.addWaypoint(numbers), numbers[:0]
			}
			if err != nil {
				return nil, &lineError{file.line, err}
			}
		}
		if len(numbers) > 0 {
			return nil, &lineError{file.line, fmt.Errorf("the line ends within a waypoint; in BonnMotion's movements each is %s", layout)}
		}
		if len(movers) == maxVertices {
			return nil, &lineError{file.line, errTooManyVertices}
		}
		movers = append(movers, m)
	}
	if late > 0 && !moves {
		return nil, &lineError{late, errors.New("these are not BonnMotion's movements, in which a node that stands has the time 0; " +
			"a list of links needs Pajek's line *Edges above it")}
	}
	return movers, nil
}

// readDisasterArea reads what the model of that name writes: a number on each line, time,
// x, y and status for each waypoint, and a new node wherever the time is 0.
func readDisasterArea(text string) (movers []mover, err error) {
	var numbers []float64
	file := lines{rest: text}
	for line, ok := file.nextLine(); ok; line, ok = file.nextLine() {
		x, err := parseNumber(line)
		numbers = append(numbers, x)
		if err == nil && len(numbers) == 4 {
			if numbers[0] == 0 {
				movers = append(movers, mover{})
			}
			m := &movers[len(movers)-1]
			err = m.addWaypoint(numbers[:3])
			m.setStatus(numbers[0], numbers[3])
			numbers = numbers[:0]
		}
		if len(movers) > maxVertices {
			err = errTooManyVertices
		}
		if err != nil {
			return nil, &lineError{file.line, err}
		}
	}
	if len(numbers) > 0 {
		return nil, &lineError{file.line, errors.New("the file ends within a waypoint; in BonnMotion's DisasterArea each is time, x, y and status")}
	}
	return movers, nil
}

// addWaypoint takes a time and two or three coordinates. A node waits at its first waypoint.
func (m *mover) addWaypoint(numbers []float64) error {
	w := waypoint{at: numbers[0]}
	copy(w.place[:], numbers[1:])
	if m.track == nil {
		m.track = track{{0, w.place}}
	}
	if before := m.track[len(m.track)-1].at; w.at < before {
		return fmt.Errorf("time goes back from %s s to %s s; a node's waypoints must be in order", formatFloat(before), formatFloat(w.at))
	}
	m.track = append(m.track, w)
	return nil
}
