package sharedtest

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"os"
	"strconv"
	"strings"
)

// Case is a row of multicast/cases.tsv. Vertices are numbered from 1.
type Case struct {
	File    string // The graph, in the same folder.
	Sender  int
	Members []int // With the sender.
	// Frames is what one message takes, by the name of the scheme.
	Frames map[string]int
}

// ReadCases reads cases.tsv, which must have a case at least.
func ReadCases(path string) (cases []Case, err error) {
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	reader := csv.NewReader(bytes.NewReader(text))
	reader.Comma = '\t'
	rows, err := reader.ReadAll()
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	if len(rows) < 2 || len(rows[0]) < 4 {
		return nil, fmt.Errorf("%s has no cases", path)
	}
	number := func(text string) int {
		n, bad := strconv.Atoi(strings.TrimSpace(text))
		err = errors.Join(err, bad)
		return n
	}
	for i, row := range rows[1:] {
		c := Case{File: row[0], Sender: number(row[1]), Frames: map[string]int{}}
		for member := range strings.SplitSeq(row[2], ",") {
			c.Members = append(c.Members, number(member))
		}
		for column := 3; column < len(row); column++ {
			c.Frames[rows[0][column]] = number(row[column])
		}
		if err != nil {
			return nil, fmt.Errorf("%s, case %d: %w", path, i+1, err)
		}
		cases = append(cases, c)
	}
	return cases, nil
}
